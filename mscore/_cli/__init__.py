"""The ``mscore`` command. Each subcommand has a file of its own."""

from mscore._cli import common as cli
from mscore._cli.infer import infer

main = cli.command_group("mscore", "Find which binary variables really interact.")
main.add_command(infer)
