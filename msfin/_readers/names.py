"""What data vendors call their columns. Names are compared by ``name_key``."""

import re
import unicodedata
from functools import cache

from mscore._tables import name_key, without_unit


def _names(text: str) -> tuple[str, ...]:
    """Names between commas, each also without its accents, and with an umlaut spelled out."""
    names = [name.strip() for name in text.split(",")]
    plain = [re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name)) for name in names]
    return tuple(dict.fromkeys([*names, *plain, *(name.replace("ö", "oe") for name in names)]))


# All are in order of preference.
DATE_NAMES = _names(
    """date, dates, datadate, dlycaldt, mthcaldt, caldt, trade date, trading date, price date,
    dtyyyymmdd, trddt, datum, fecha, data, dato, tarih, séance, дата, 日期, 交易日期, 交易日, 日付,
    日付け, 年月日, 날짜, 일자, datetime, timestamp, open time, time open, unix, unix timestamp,
    unix time, epoch, day, time, 时间, 時間, 日時, month, yyyymm, period, year"""
)
TIME_NAMES = _names("time, minute, zeit, uhrzeit, heure, hora, ora, czas, время, 时间, 時間, 時刻")
DATE_PARTS = tuple(
    map(_names, ("year, jahr, année, 年", "month, monat, mois, 月", "day, tag, jour, 日"))
)
# CRSP's PERMNO is permanent, whereas its tickers change and are reused.
TICKER_NAMES = _names(
    """permno, ticker, symbol, tic, ticker symbol, stock symbol, sym, ts code, ric, instrument,
    security, stock, asset, code, stkcd, isin, wkn, cusip, gvkey, symbole, símbolo, 代码, 股票代码,
    证券代码, 代碼, 股票代號, 證券代號, コード, 銘柄コード, 証券コード, 종목코드, тикер,
    name, company, company name, id"""
)
# A "value" may be a price, a return or a sign. Closes are divided by a "divisor", multiplied by a
# "multiplier", and adjusted by a "factor" in whichever way fits them.
_FIELDS = {
    "open": """open, open price, opening price, opening, price open, px open, openprc, dlyopen,
        prcod, opnprc, eröffnung, eröffn, eröffnungskurs, erster, ouverture, ouv, cours d'ouverture,
        apertura, abertura, openingskoers, öppning, öppningskurs, åpning, åbning, otwarcie, açılış,
        откр, открытие, 开盘, 开盘价, 開盤, 開盤價, 開市, 始値, 시가""",
    "close": """close, close/last, close price, closing price, closing, price close, px last,
        px close, prc, dlyprc, mthprc, dlyclose, prccd, prccm, clsprc, trdprc_1, schluss,
        schlusskurs, clôture, cours de clôture, fermeture, cierre, chiusura, fechamento, slotkoers,
        stängning, stängningskurs, slutkurs, sluttkurs, lukkekurs, zamknięcie, kapanış, закрытие,
        收盘, 收盘价, 收盤, 收盤價, 收市, 終値, 종가, last price, zuletzt, letzter, dernier, último,
        slot, laatste, senaste, ostatnio, şimdi, last, px mid""",
    "adjusted_open": "adj open, adjusted open, adjustment open",
    "adjusted_close": """adj close, adjusted close, close adj, close adjusted, adjusted, adj price,
        adjusted price, price adjusted, adj close price, adjusted closing price, adjustment close,
        tot_return_index_gross_dvds, tot_return_index_net_dvds, total return index, tot return ind,
        adjprcwd, bereinigter schlusskurs, clôture ajustée, cierre ajustado, fechamento ajustado,
        复权收盘价, 后复权收盘价, 前复权收盘价, 調整後終値, 終値調整値, 수정종가""",
    "returns": """ret, dlyret, mthret, return, returns, daily return, daily returns, log return,
        log returns, log ret, simple return, total return, day_to_day_tot_return_gross_dvds, dretwd,
        retx""",
    "value": """price, prices, kurs, cours, precio, prezzo, preço, цена, 价格, 価格, nav, value,
        sign, signs""",
    "divisor": "ajexdi, ajexm, cfacpr, dlycumfacpr, mthcumfacpr",
    "multiplier": "trfd, trfm",
    "factor": """adj factor, adjustment factor, adjust factor, split factor, split coefficient,
        split ratio, 复权因子, 調整係数""",
    "volume": """volume, vol, px volume, cshtrd, dlyvol, dnshrtrd, acvol_uns, turnover by volume,
        volumen, volym, wolumen, stücke, hacim, объём, 成交量, 交易量, 成交股數, 出来高, 거래량""",
    "unused": """high, low, adj high, adj low, adj volume, openint, dividends, stock splits,
        capital gains, repaired?, px high, px low, px bid, px ask, change, change %, turnover, vwap,
        market cap, mktcap, cur_mkt_cap, shares outstanding, hoch, tief, umsatz, plus haut,
        plus bas, máximo, mínimo, máxima, mínima, massimo, najwyższy, najniższy, макс, мин, 高, 低,
        最高, 最低, 最高价, 最低价, 最高價, 最低價, 成交额, 涨跌幅, 高値, 安値, 고가, 저가""",
}
FIELD_NAMES = {field: _names(text) for field, text in _FIELDS.items()}
NOT_PRICES = ("divisor", "multiplier", "factor", "volume", "unused")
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
    # Only a title's last word counts: open_text.csv and low_beta.csv hold prices.
    if field in NOT_PRICES:
        is_last = re.search(r"(?i)(volume|high|low|dividend|factor|cap)s?$", words)
        return "unused" if is_last or not words.isascii() else "value"
    is_open = field == "open" and re.search(r"(?i)open(s|ing)?$", words)
    return field if field and (is_open or field == "adjusted_close") else "value"


def split_name(name: str) -> tuple[str, str] | None:
    """The ticker and field in ``AAPL.Open``, ``Adj Close_AAPL`` or ``('Close', 'AAPL')``."""
    if field_of(name) or re.fullmatch(r"(?i)vol\W\d\d?", name):  # a decile of volatility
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
    ranked = sorted(options, key=lambda option: (option[2] not in NOT_PRICES, option[0]))
    if len(ranked) == 2 and ranked[1][1].isupper() < ranked[0][1].isupper() and len(cuts) == 1:
        ranked.pop()  # OPEN_High is a ticker's high, not the open of "High"
    return ranked[-1][1:] if ranked else None
