"""The command that is running, for results to record."""

import click

COMMAND_LINE = "isingselect.command_line"


def command_line() -> str | None:
    """The command now running, quoted for a shell; None when called from Python."""
    context = click.get_current_context(silent=True)
    return context.meta.get(COMMAND_LINE) if context else None
