"""The ``mscore`` command. Each subcommand has a file of its own."""

from mscore._cli import common as cli
from mscore._cli.compare import compare
from mscore._cli.infer import infer
from mscore._cli.lagged import lagged

main = cli.command_group("mscore", "Find which binary variables really interact.")
main.add_command(infer)
main.add_command(compare)
main.add_command(lagged)
