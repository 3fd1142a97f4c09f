"""Numbers in any locale's spelling, a column at a time."""

import re
import unicodedata
from collections.abc import Callable, Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mscore._tables.cell_error import CellError
from mscore._tables.cells import MISSING, MISSING_PREFIXES

_CURRENCY = r"(?:us|[rcas]|hk)?\$|[€£¥₹₩₽]|usd|eur|gbp|chf|jpy"
_DECORATION = rf"^([-+]?)(?:{_CURRENCY}) ?| ?(?:{_CURRENCY}|%)$"
_SAMPLE = 50
_USUAL_GAPS = pa.array(["", "NA", "null", "#N/A"], pa.large_string())
_PLAIN = re.compile(r"-?\d*[.,]?\d+([eE][-+]?\d+)?")
# A mark that cannot be for thousands: not before three digits, or after a lone zero.
_PROOF = re.compile(r"[.,](?!\d{3}$)|(?<=^0)[.,]|(?<=^-0)[.,]|(?<=\d{4})[.,]")


def _spelling(point: str, group: str) -> str:
    # Groups of two are India's: 12,34,567.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{2,3}})*[{group} '’]\d{{3}})"
    return rf"^[-+]?(?:(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:e[-+]?\d+)?|inf|infinity)$"


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def parse_numbers(
    cells: pa.Array,
    *,
    decimal: str | None,
    table_decimal: Callable[[], str | None],
    missing: Collection[str] = (),
) -> np.ndarray:
    """Text as float64, with NaN for missing cells. ``5%`` is 0.05, and ``(5)`` or ``5-`` is −5.

    Without ``decimal``, the column's own cells settle the decimal mark. Where they cannot, as
    with 1,234 alone, ``table_decimal()`` is asked.
    """
    plain = _parse_plain(cells, decimal)
    if plain is not None:
        return plain
    encoded = pc.dictionary_encode(cells)
    written = encoded.dictionary
    text = _undecorated(written, missing)
    mark = decimal or _column_decimal(text, written, table_decimal)
    valid = pc.match_substring_regex(text, _SPELLINGS[mark])
    if not pc.all(valid, min_count=0).as_py():
        with_mark = " with a decimal comma" if mark == "," else ""
        raise CellError(
            written[pc.index(valid, False).as_py()].as_py(),
            f"is not a number{with_mark}. Correct it, or leave the cell empty if it is missing.",
        )
    text = pc.replace_substring_regex(text, "[, '’]" if mark == "." else "[. '’]", "")
    values = _floats(pc.replace_substring(text, ",", "."))
    percent = pc.ends_with(written, "%").to_numpy(zero_copy_only=False)
    return np.where(percent, values / 100, values)[encoded.indices.to_numpy()]


def are_missing(lower: pa.Array, further: Collection[str] = ()) -> pa.Array:
    """``is_missing`` for a column in lower case, with any ``further`` marks."""
    found = pc.is_in(lower, pa.array([*MISSING, *(mark.lower() for mark in further)], lower.type))
    for prefix in MISSING_PREFIXES:
        found = pc.or_(found, pc.starts_with(lower, prefix))
    return found


def decimal_marks(cells: pa.Array) -> set[str]:
    """The decimal marks that the first cells of a column prove: 12,5 does, and 1,250 does not."""
    fits = _fits(_undecorated(cells[: 4 * _SAMPLE], ()))
    return {mark for mark, other in (".,", ",.") if (fits[mark] & ~fits[other]).any()}


def _parse_plain(cells: pa.Array, decimal: str | None) -> np.ndarray | None:
    """The fast path, for columns such as programs write. None if the column needs more care."""
    text = pc.if_else(pc.is_in(cells, _USUAL_GAPS), None, cells)
    first = text.drop_null()[:_SAMPLE].to_pylist()
    if not all(map(_PLAIN.fullmatch, first)):
        return None
    mark = decimal or next((proof[0] for cell in first if (proof := _PROOF.search(cell))), None)
    # Without a proof, any mark might be for thousands; with one, the other mark must be absent.
    if mark != "." and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    try:
        return _floats(pc.replace_substring(text, ",", ".") if mark == "," else text)
    except pa.ArrowInvalid:
        return None


def _floats(text: pa.Array) -> np.ndarray:
    return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _undecorated(cells: pa.Array, missing: Collection[str]) -> pa.Array:
    """Without currency and percent signs, in plain digits; null where missing."""
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        plain = [unicodedata.normalize("NFKC", cell) for cell in cells.to_pylist()]
        cells = pc.replace_substring(pa.array(plain, cells.type), "−", "-")
    text = pc.utf8_lower(cells)
    text = pc.if_else(are_missing(text, missing), None, text)
    text = pc.replace_substring_regex(text, r"^\((.+)\)$", r"-\1")
    text = pc.replace_substring_regex(text, r"^(.+)-$", r"-\1")
    return pc.replace_substring_regex(text, _DECORATION, r"\1")


def _fits(text: pa.Array) -> dict[str, np.ndarray]:
    """For each decimal mark, which cells are numbers under it."""
    return {
        mark: pc.match_substring_regex(text, spelling)
        .fill_null(False)
        .to_numpy(zero_copy_only=False)
        for mark, spelling in _SPELLINGS.items()
    }


def _column_decimal(
    text: pa.Array, written: pa.Array, table_decimal: Callable[[], str | None]
) -> str:
    fits = _fits(text)
    n_point, n_comma = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    if n_point or n_comma:
        return "." if n_point >= n_comma else ","
    has_comma = pc.match_substring(text, ",").fill_null(False).to_numpy(zero_copy_only=False)
    in_doubt = np.flatnonzero(has_comma & fits["."])
    if not in_doubt.size:
        # 1.234 is a thousand only in a table that has decimal commas elsewhere.
        has_point = pc.any(pc.match_substring(text, ".")).as_py()
        return (table_decimal() or ".") if has_point else "."
    if mark := table_decimal():
        return mark
    raise CellError(
        written[int(in_doubt[0])].as_py(),
        "could have a decimal comma or a thousands comma, and no other number settles it. Set "
        "decimal=',' (--decimal ,) or decimal='.' (--decimal .).",
    )
