"""The error that parsers raise before the place is known."""


class CellError(Exception):
    """A cell cannot be parsed. ``Table`` adds the file, the line and the column."""

    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(problem)
        self.cell = cell
        self.problem = problem
