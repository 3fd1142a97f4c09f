"""Tell prices from returns from signs, by how the numbers behave."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import name_some
from mscore._tables import Table
from msfin._data.bad_quotes import is_all_nines
from msfin._readers.quotes import NoPricesError, Quotes

_PRICE_FIELDS = ("open", "close", "adjusted_close")
# The field that best stands for a table, first.
_BEST_FIRST = ("returns", "value", "adjusted_close", "close", "open")
# Kenneth French's and CRSP's marks for a missing return.
_NO_RETURN = (-99.99, -999.0, -99.0, -88.0, -77.0, -66.0)
# A price is near the last one; about three returns in four differ from the last by more than this.
_JUMP = 0.3
_JUMPY_SHARE = 0.3
_NEGATIVE_SHARE = 0.1
_ENOUGH_TO_JUDGE = 10
# The usual change of a volume from one row to the next is above this, and of a price below.
_VOLUME_STEP = 0.15
# The typical size of a return in percent is above this, and of a fraction below.
_PERCENT_SIZE = 0.2
_ASK = "Say what they are with kind= (--kind): prices, log-returns, simple-returns and so on."


def settle_kinds(quotes: list[Quotes], table: Table, kind: str | None) -> list[Quotes]:
    """Give each field its final name, and bring ready returns to fractions."""
    by_field = {each.field: each for each in quotes}
    if "value" in by_field and kind in (None, "prices"):
        by_field["value"] = _without_volumes(by_field["value"], table)
    adjusted_open = by_field.pop("adjusted_open", None)
    if adjusted_open and "close" not in by_field and "adjusted_close" in by_field:
        by_field["open"] = replace(adjusted_open, field="open")
        by_field["close"] = replace(by_field["adjusted_close"], field="close")
    if not by_field:
        raise NoPricesError(f"{table.name} has no column of opens, closes or returns.")
    if kind is not None:
        return _as_told(by_field, table, kind)
    settled: list[Quotes] = []
    for field in filter(by_field.__contains__, _BEST_FIRST):
        found = _as_found(by_field[field], table)
        # A whole frame of prices may have been turned into returns under its old names.
        if found.field in _PRICE_FIELDS or all(found.field != each.field for each in settled):
            settled.append(found)
    return settled


def _as_told(by_field: dict[str, Quotes], table: Table, kind: str) -> list[Quotes]:
    if kind == "prices":
        prices = [each for each in by_field.values() if each.field != "returns"]
        return [
            replace(each, field="close") if each.field not in _PRICE_FIELDS else each
            for each in prices or by_field.values()
        ]
    quotes = next(by_field[field] for field in _BEST_FIRST if field in by_field)
    if kind == "signs":
        if not _are_signs(quotes.values):
            odd = quotes.values[~np.isin(quotes.values, (-1, 0, 1))][0]
            raise InputError(
                f"{table.name}: {odd:g} is not a sign. Use +1/-1 or 0/1, or set kind=."
            )
        return [_signs(quotes, table)]
    quotes = _without_marks(quotes, table, 100 if kind == "percent-returns" else 1)
    if kind != "gross-returns" and len(quotes.values) > 20 and quotes.values.min() > 0:
        table.remarks.append(
            warning("doubtful-kind", f"the numbers were read as {kind}, though none is negative.")
        )
    if kind == "log-returns":
        return [replace(quotes, field="returns")]
    scale = {"simple-returns": 1, "percent-returns": 100}
    simple = quotes.values / scale[kind] if kind in scale else quotes.values - 1
    if (ruined := simple <= -1).any():
        text = (
            f"returns of -100% or less have no logarithm, and {ruined.sum():,} were left out. "
            "If they are in percent, set kind='percent-returns'."
        )
        table.remarks.append(warning("ruined-returns", text))
    kept = replace(quotes, field="returns", values=simple).where(~ruined)
    return [replace(kept, values=np.log1p(kept.values))]


def _as_found(quotes: Quotes, table: Table) -> Quotes:
    named_price = quotes.field in _PRICE_FIELDS
    values = quotes.values
    if not values.size or (named_price and np.mean(values < 0) < _NEGATIVE_SHARE):
        return replace(quotes, field="close") if quotes.field == "value" else quotes
    if _are_signs(values) and (values != 0).any():
        return _signs(quotes, table)
    negative = np.unique(values[values < 0])
    marks = (*_NO_RETURN, *(negative if len(negative) == 1 and negative[0] % 1 == 0 else ()))
    unmarked = quotes.where(~np.isin(values, marks) & ~is_all_nines(values))
    unmarked = unmarked if unmarked.values.size else quotes.where(values > 0)
    found = _behaviour(unmarked, table, quotes.field == "returns")
    if found == "returns":
        return _returns(quotes, unmarked.values, table)
    if found == "prices" and quotes.field == "value":
        table.remarks.append(
            info("kind", "the numbers behave like prices, and were read as closes.")
        )
        return replace(quotes, field="close")
    if named_price:
        return quotes
    named = "are named returns, but behave like prices" if found == "prices" else found
    raise InputError(f"{table.name}: the numbers {named}. {_ASK}")


def _without_volumes(quotes: Quotes, table: Table) -> Quotes:
    """Without the columns of large whole numbers that leap from day to day, among others."""
    is_count = (quotes.values % 1 == 0) & (quotes.values >= 0)
    others = quotes.tickers.codes[~is_count]
    if not (whole := ~np.isin(quotes.tickers.codes, others)).any():
        return quotes
    rows = _day_to_day(quotes.where(whole))
    groups = rows.groupby("asset", observed=True)
    steps = (rows["step"] / rows["size"]).groupby(rows["asset"], observed=True).median()
    is_volume = (steps > _VOLUME_STEP) & (groups["size"].median() > 1000) & (groups.size() > 4)
    names = list(is_volume.index[is_volume])
    if len(names) in (0, len(quotes.tickers.categories)):
        return quotes
    text = f"these columns behave like volumes, and were left out: {name_some(names)}."
    table.remarks.append(warning("columns-left-out", text))
    kept = quotes.where(~quotes.tickers.isin(names))
    return replace(kept, tickers=kept.tickers.remove_categories(names))


def _are_signs(values: np.ndarray) -> bool:
    return bool(np.isin(values, (-1, 0, 1)).all())


def _signs(quotes: Quotes, table: Table) -> Quotes:
    table.remarks.append(info("kind", "the numbers are signs already, and are used as they stand."))
    # Beside -1, a zero is a tie. Without it, the signs are written as 0 and 1.
    values = quotes.values if (quotes.values < 0).any() else 2 * quotes.values - 1
    return replace(quotes, field="signs", values=values)


def _without_marks(quotes: Quotes, table: Table, whole: int) -> Quotes:
    """Without the codes for no return, in units where ``whole`` is 100%. −9.99% is no code."""
    marked = np.abs(quotes.values) > 0.998 * whole
    marked[marked] = is_all_nines(quotes.values[marked])
    marked |= np.isin(quotes.values, _NO_RETURN)
    if marked.any():
        marks = name_some(f"{mark:g}" for mark in np.unique(quotes.values[marked]))
        table.remarks.append(info("missing-codes", f"returns of {marks} were taken as missing."))
    return quotes.where(~marked)


def _returns(quotes: Quotes, unmarked: np.ndarray, table: Table) -> Quotes:
    """Returns that may be simple or logarithmic are only scaled, which changes no sign."""
    moves = unmarked[unmarked != 0]
    in_percent = moves.size > 0 and (
        np.median(np.abs(moves)) > _PERCENT_SIZE or np.mean(moves < -1) > 0.01
    )
    text = (
        f"the numbers were read as returns{' in percent' if in_percent else ''}, and are "
        "used as they stand. To take logarithms of simple returns, set kind= (--kind)."
    )
    table.remarks.append(info("kind", text))
    whole = 100 if in_percent else 1
    quotes = _without_marks(quotes, table, whole)
    return replace(quotes, field="returns", values=quotes.values / whole)


def _behaviour(quotes: Quotes, table: Table, named_returns: bool) -> str:
    """``"prices"``, ``"returns"``, or a phrase that says why they are neither."""
    if not quotes.values.size:
        return "returns"
    rows = _day_to_day(quotes)
    _refuse_a_mixture(rows, table)
    negative, jumpy = rows["negative"].mean(), rows["jump"].mean() > _JUMPY_SHARE
    typical, largest = rows["size"].median(), rows["size"].max()
    is_short = len(rows) < 2 * _ENOUGH_TO_JUDGE
    # In a handful of rows, one bad price would be a large share.
    if negative > (0.3 if is_short and largest > 1 else _NEGATIVE_SHARE):
        if jumpy or named_returns or (is_short and largest < 1):
            return "returns"
        if negative > 2 * _NEGATIVE_SHARE:
            return "drift like prices but are often negative, as cumulative returns are"
    # A price's steps are small beside its distance from 1; a gross return's are as large.
    distance = (rows["value"] - 1).abs().median()
    if not is_short and 0 < distance < 0.1 and rows["step"].fillna(0).median() > distance:
        return "stay near 1 without drifting, as gross returns (1 + r) do"
    if named_returns:
        return "returns" if jumpy or is_short or typical < 1 else "prices"
    if (jumpy and (typical < 1 or (negative and not is_short))) or (is_short and largest < 0.1):
        return "look like returns, but are hardly ever negative"
    if jumpy:
        text = "the numbers are positive, but jump more than prices usually do."
        table.remarks.append(warning("doubtful-kind", text))
    return "prices"


def _day_to_day(quotes: Quotes) -> pd.DataFrame:
    """Each number beside its change since the same asset's last."""
    order = np.lexsort((quotes.dates, quotes.tickers.codes))
    rows = pd.DataFrame({"asset": quotes.tickers[order], "value": quotes.values[order]})
    size = rows["value"].abs()
    last = size.shift().where(rows["asset"] == rows["asset"].shift())
    step, larger = (size - last).abs(), np.maximum(size, last)
    jump = (step > _JUMP * larger).astype(float).where(larger > 0)
    return rows.assign(negative=rows["value"] < 0, size=size, step=step, jump=jump)


def _refuse_a_mixture(rows: pd.DataFrame, table: Table) -> None:
    groups = rows.groupby("asset", observed=True)
    assets = groups[["negative", "jump", "size"]].mean()[groups.size() >= _ENOUGH_TO_JUDGE]
    swings = (assets["negative"] > _NEGATIVE_SHARE) & (assets["jump"] > _JUMPY_SHARE)
    if not swings.any():
        return
    # A risk-free rate is as steady as a price, but no larger than the returns beside it.
    steady = (assets["jump"] < _JUMPY_SHARE) & (
        assets["size"] > 2 * assets["size"][swings].median()
    )
    if steady.any():
        raise InputError(
            f"{table.name} mixes returns ({name_some(assets.index[swings], 5)}) with prices "
            f"({name_some(assets.index[steady], 5)}). Keep one kind in a table."
        )
