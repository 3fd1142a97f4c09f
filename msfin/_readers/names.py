"""What data vendors call their columns. Names are compared by ``name_key``."""

import re
from functools import cache

from mscore._tables import name_key, without_unit

DATE_NAMES = (
    *("date", "dates", "datadate", "dlycaldt", "mthcaldt", "caldt", "trade date", "trading date"),
    *("price date", "dtyyyymmdd", "datum", "fecha", "data", "日期", "日付", "дата"),
    *("datetime", "timestamp", "day", "time", "month", "yyyymm", "period", "year"),
)
# In order of preference. CRSP's PERMNO is permanent, whereas its tickers change and are reused.
TICKER_NAMES = (
    *("permno", "ticker", "symbol", "tic", "ticker symbol", "stock symbol", "sym", "ts code"),
    *("ric", "instrument", "security", "stock", "asset", "code", "isin", "cusip", "gvkey"),
    *("name", "company", "company name", "id", "代码", "股票代码"),
)
# Each field's names, in order of preference. A "value" may be a price, a return or a sign.
FIELD_NAMES = {
    "open": (
        *("open", "open price", "opening price", "opening", "price open", "px open", "openprc"),
        *(
            "dlyopen",
            "prcod",
            "eröffnung",
            "eröffn",
            "eröffnungskurs",
            "erster",
            "ouverture",
            "ouv",
        ),
        *("apertura", "abertura", "开盘", "开盘价", "始値", "откр"),
    ),
    "close": (
        *("close", "close/last", "close price", "closing price", "closing", "price close"),
        *("px last", "px close", "prc", "dlyprc", "mthprc", "dlyclose", "prccd", "prccm"),
        *("schluss", "schlusskurs", "clôture", "cierre", "chiusura", "fechamento", "收盘"),
        *("收盘价", "終値", "last price", "zuletzt", "dernier", "último", "last"),
    ),
    "adjusted_open": ("adj open", "adjusted open"),
    "adjusted_close": (
        *("adj close", "adjusted close", "close adj", "close adjusted", "adjusted", "adj price"),
        *("adjusted price", "price adjusted", "adj close price", "adjusted closing price"),
    ),
    "returns": (
        *("ret", "dlyret", "mthret", "return", "returns", "daily return", "daily returns"),
        *("log return", "log returns", "log ret", "simple return", "total return", "retx"),
    ),
    "value": ("price", "prices", "kurs", "cours", "nav", "value", "sign", "signs"),
    "unused": (
        *("high", "low", "volume", "vol", "adj high", "adj low", "adj volume", "openint"),
        *("dividends", "stock splits", "capital gains", "repaired?", "px high", "px low"),
        *("px volume", "change", "change %", "turnover", "vwap", "market cap", "hoch", "tief"),
    ),
}
KNOWN_NAMES = (*DATE_NAMES, *TICKER_NAMES, *(n for names in FIELD_NAMES.values() for n in names))

_FIELD_OF = {name_key(name): field for field, names in FIELD_NAMES.items() for name in names}
_BREAK = re.compile(r"[\s._:|,-]+")


def field_of(name: str) -> str | None:
    """The field that a column name means, if any."""
    # pandas renames repeats to Close.1, and Alpha Vantage numbers them: "4. close".
    bare = re.sub(r"^\d\. |\.\d+$", "", without_unit(name))
    return _FIELD_OF.get(name_key(bare))


def is_one_of(name: str, names: tuple[str, ...]) -> bool:
    return name_key(without_unit(name)) in _keys(names)


@cache
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(name_key, names))


def field_in_title(title: str) -> str:
    """The field that a wide table's file or sheet is named after: open.csv, sp500_volume.csv."""
    words = re.sub(r"(?i)[\W_]+(prices?|daily)$", "", title)
    field = field_of(words.removesuffix("s")) or (split_name(words) or ("", None))[1]
    is_last = field == "open" and re.search(r"(?i)open(s|ing)?$", words)
    is_unused = field == "unused" and re.search(r"(?i)(volume|high|low|dividend)s?$", words)
    return field if field and (is_last or is_unused or field == "adjusted_close") else "value"


def split_name(name: str) -> tuple[str, str] | None:
    """The ticker and field in ``AAPL.Open``, ``Adj Close_AAPL`` or ``('Close', 'AAPL')``."""
    if field_of(name):
        return None
    if pair := re.fullmatch(r"\('(.*)', '(.*)'\)|(.*?) ?\((.*)\)", name):
        left, right = (part for part in pair.groups() if part is not None)
        cuts = [(left, right)]
    else:
        cuts = [(name[: gap.start()], name[gap.end() :]) for gap in _BREAK.finditer(name)]
    options = [
        (len(field_name), ticker, field)
        for left, right in cuts
        for ticker, field_name in ((left, right), (right, left))
        if ticker and (field := field_of(field_name))
    ]
    # The longest field name wins: "Adj Close" over "Close", and LOW_Close is Lowe's close.
    ranked = sorted(options, key=lambda option: (option[2] != "unused", option[0]))
    if len(ranked) == 2 and ranked[1][1].isupper() < ranked[0][1].isupper() and len(cuts) == 1:
        ranked.pop()  # OPEN_High is a ticker's high, not the open of "High"
    return ranked[-1][1:] if ranked else None
