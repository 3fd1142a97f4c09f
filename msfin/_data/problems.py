"""What can be wrong with a quote, and the sentence for each problem."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some

NOT_POSITIVE, CONFLICT = "zero or negative price", "conflicting duplicates"
BAD_QUOTE, PADDING, FILLED = "bad quote", "padding", "filled day"
STALE_OPEN, COPIED_OPEN = "stale open", "copied open"
STALE, SPLIT, EXTREME = "stale price", "likely split", "extreme return"
UNIT_CHANGE, OFF_SCALE = "change of unit", "day off scale"
# No fault: ``binarize`` makes of it what its rule for ties says.
ZERO_SIGN = "zero among signs"
STALE_DAYS = 5

# These are no cause for a warning where they touch less than this share of a table.
_MINOR, _MINOR_SHARE = (STALE, COPIED_OPEN, STALE_OPEN, PADDING, FILLED), 0.001

_KEEP = " If they are real, set keep_suspect=True (--keep-suspect)."
# The gravest first: what is still in the returns, then what was set aside.
_SENTENCES = {
    EXTREME: "Returns are extreme on {days}, and were kept: {examples}. Each moves its day's mean, "
    "and so the other assets' signs. Check them, or set demean='median' (--demean median).",
    SPLIT: "Closes jump by a split's ratio on {days}, so they may not be adjusted: {examples}. "
    "That distorts close-to-close returns on those days, but not open-to-close returns.",
    STALE: f"Prices look stale on {{days}}, in runs of {STALE_DAYS} or more equal closes: "
    "{examples}. Assets that do not move all get the sign opposite to the market's, which can "
    "bond them; drop_unchanged=True (--drop-unchanged) leaves such days out.",
    UNIT_CHANGE: "Closes jump a hundredfold or more on {days}, as from pounds to pence, so no "
    "close-to-close return is taken there: {examples}.",
    OFF_SCALE: "The open and the close both stand far from the days around them on {days}, so no "
    "close-to-close return is taken there: {examples}." + _KEEP,
    BAD_QUOTE: "Bad quotes (a slip such as 100×, or a code for a missing value) were set aside on "
    "{days}: {examples}." + _KEEP,
    COPIED_OPEN: "Opens that are copies of the closes were set aside on {days}: {examples}."
    + _KEEP,
    STALE_OPEN: "Stale opens, which repeat the day before's, were set aside on {days}: {examples}."
    + _KEEP,
    PADDING: "Zero returns or constant prices before a listing, or after its end, were taken as "
    "missing on {days}: {examples}." + _KEEP,
    FILLED: "Days with no trade, such as holidays filled with the last price, were taken as "
    "missing on {days}: {examples}." + _KEEP,
    NOT_POSITIVE: "Zero or negative prices were taken as missing on {days}: {examples}.",
    CONFLICT: "Duplicate rows disagree on {days}, which were taken as missing: {examples}.",
}


def findings(problem: str, mask: pd.DataFrame) -> pd.DataFrame:
    """A row of ``problem``, ``ticker`` and ``date`` for each true cell of dates × tickers."""
    cells = mask.to_numpy()
    rows, columns = np.nonzero(cells if cells.any() else cells[:0])
    return pd.DataFrame(
        {"problem": problem, "ticker": mask.columns[columns], "date": mask.index[rows]}
    )


def notes_on(found: pd.DataFrame, n_cells: int, harmless: Collection[str] = ()) -> list[Note]:
    """A note for each problem among the findings, coded by the problem's name."""
    notes = []
    problems = set(found["problem"].unique())
    for problem, sentence in _SENTENCES.items():
        if problem in problems:
            rows = found[found["problem"] == problem]
            is_minor = problem in _MINOR and len(rows) < _MINOR_SHARE * n_cells
            text = sentence.format(days=counted(len(rows), "asset-day"), examples=_examples(rows))
            note = info if is_minor or problem in harmless else warning
            notes.append(note(problem.replace(" ", "-"), text))
    return notes


def _examples(rows: pd.DataFrame) -> str:
    """The worst assets first, each with its first date."""
    dates = rows.groupby("ticker")["date"].agg(["size", "min"])
    worst = dates.sort_values("size", ascending=False, kind="stable")
    return name_some(
        (
            f"{ticker} ({first:%Y-%m-%d}{f' and {size - 1:,} more' if size > 1 else ''})"
            for ticker, size, first in worst.itertuples()
        ),
        5,
    )
