"""What a single cell or column name looks like."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from mscore._tables.dates import looks_like_date

BLANKS = " \t\n\r\x0b\x0c\x00\x1a\u00a0\u2007\u202f\u200b\u3000"
# In lower case. They mean "missing" among numbers and dates only, never among labels.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "nd", "missing"}
    | {".", "..", "-", "--", "–", "—", "?", "\\n"}
    | {"#n/a", "#n/a n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
# Bloomberg, Datastream and Refinitiv go on to give a reason: "#N/A Invalid Security".
MISSING_PREFIXES = ("#n/a ", "$$er", "unable to ")
TRUE_WORDS = frozenset({"true", "t", "yes", "y", "wahr", "vrai", "verdadero"})
FALSE_WORDS = frozenset({"false", "f", "no", "n", "falsch", "faux", "falso"})

_NUMBER = re.compile(r"[-+−(]?[$€£¥₹]?\s?[-−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?[-%$€£)]?")


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A column name without case, spaces or punctuation: ``<Adj. Close>`` is ``adjclose``."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def composed(text: str) -> str:
    """With accents joined to their letters, and undecodable bytes (as in file names) mended."""
    with suppress(UnicodeError):
        text = text.encode(errors="surrogateescape").decode(errors="replace")
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def without_unit(name: str) -> str:
    """``Close (USD)`` is ``Close``."""
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or cell.lower().startswith(MISSING_PREFIXES)


def is_value(cell: str) -> bool:
    """Whether a cell reads as a number, a date or a truth value, rather than as a name."""
    word = cell.lower()
    # Single letters are left out: T, F and Y are tickers and variable names too.
    is_truth = len(word) > 1 and (word in TRUE_WORDS or word in FALSE_WORDS)
    return is_truth or bool(_NUMBER.fullmatch(cell)) or looks_like_date(cell)


def is_word(cell: str) -> bool:
    """Whether a cell is text: neither a value nor a mark for a missing one."""
    return not is_missing(cell) and not is_value(cell)


def unescaped(label: str) -> str:
    """A label without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return label[1:] if re.match(r"'\s*[-=+@＝＋－＠]", label) else label


def quoted(cell: str) -> str:
    """A cell as an error message shows it."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
