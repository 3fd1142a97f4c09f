"""What to know before taking the mean of a table from ``out_of_sample``."""

import pandas as pd

from mscore._base.notes import Note, info, warning
from mscore._base.text import counted
from msfin._data.panel import day_text

MODEL_NAMES = {
    "ms": "the MS graph",
    "cavity": "the cavity graph",
    "plm": "the PLM graph refitted",
    "plm_couplings": "PLM's own couplings",
    "forecast": "the forecast",
    "uniform": "one coupling for all pairs",
    "coin_flips": "coin flips",
}
# One window rules the mean if it holds this share of all gains and losses, among enough windows.
_RULING_SHARE, _ENOUGH_WINDOWS = 1 / 3, 20
_ROUGH = 0.3  # nats a day


def likelihood_notes(table: pd.DataFrame) -> list[Note]:
    """Every note on one model's table."""
    return [*failure_notes(table), *_accuracy_notes(table), *_outlier_notes(table)]


def failure_notes(table: pd.DataFrame) -> list[Note]:
    """Windows that failed or did not converge."""
    notes, total = [], counted(len(table), "window")
    failed = table["failure"] != ""
    if failed.any():
        commonest = table["failure"][failed].mode()[0]
        text = (
            f"The likelihood of {_name(table)} failed in {failed.sum():,} of {total}, which its "
            f"mean leaves out. Each row gives its reason, such as: {commonest}"
        )
        notes.append(warning("likelihood-failed", text))
    if n_stalled := int((~table["converged"] & ~failed).sum()):
        text = (
            f"The fit of {_name(table)} did not converge in {n_stalled:,} of {total}. Their "
            "scores are those of the unfinished fit, and are in the mean."
        )
        notes.append(warning("likelihood-stalled", text))
    return notes


def too_short(n_days: int, window: int) -> str:
    """Why data of this length has no out-of-sample likelihood."""
    return (
        f"The out-of-sample likelihood needs two windows of {window:,} days, and the data has "
        f"{counted(n_days, 'day')}. Use more data, or a shorter window (--likelihood-window)."
    )


def _accuracy_notes(table: pd.DataFrame) -> list[Note]:
    notes = []
    if n_rough := int((~table["exact"] & (table["failure"] == "")).sum()):
        text = (
            f"The likelihood of {_name(table)} is approximate in {n_rough:,} of "
            f"{counted(len(table), 'window')}. Its mean may be off by about "
            f"{table['error'].mean():.2g} nats a day, and one window by {table['error'].max():.2g}."
        )
        notes.append((warning if table["error"].mean() > _ROUGH else info)("approximate", text))
    if n_skipped := int(table["n_skipped"].sum()):
        text = (
            f"The likelihood of {_name(table)} skips {counted(n_skipped, 'day')} on which none "
            "of its stocks has a sign."
        )
        notes.append(info("likelihood-skipped", text))
    return notes


def _outlier_notes(table: pd.DataFrame) -> list[Note]:
    gains = table["test_gain"].dropna()
    sizes = gains[gains != 0].abs()
    if len(sizes) < _ENOUGH_WINDOWS or sizes.max() <= _RULING_SHARE * sizes.sum():
        return []
    date = sizes.idxmax()
    text = (
        f"One window rules the mean gain of {_name(table)}: that scored up to {day_text(date)}, "
        f"with {counted(table.loc[date, 'n_bonds'], 'bond')} and {gains[date]:+.3g} nats a day. "
        f"Without it the mean is {gains.drop(date).mean():+.3f}."
    )
    return [warning("ruling-window", text)]


def _name(table: pd.DataFrame) -> str:
    return MODEL_NAMES[table["model"].iloc[0]]
