"""From a path to bytes: compression, archives and text encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import info
from mscore._tables.cells import composed

_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|psv|xlsx|xlsm|xls|parquet|pq|sav|zsav|dta|gz|bz2|xz|zip))+$",
    re.IGNORECASE,
)
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "gb18030", "big5", "cp932", "cp949"]
# A table in memory, split into cells, is about this many times its text.
_MEMORY_PER_BYTE = 8
_BLOCK = 1 << 24


def is_table_name(name: str) -> bool:
    """Whether a file in a folder or archive may hold a table, and is not hidden or a lock file."""
    path = PurePosixPath(name)
    return bool(_EXTENSIONS.search(path.name)) and not path.name.startswith((".", "~$"))


def table_stem(name: str) -> str:
    """A file's name without its folder and format extensions: ``a/BRK.B.csv.gz`` is ``BRK.B``."""
    return composed(_EXTENSIONS.sub("", Path(name).name))


def unpack(path: Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of a file, or of each table in a zip archive."""
    try:
        require_room(path.stat().st_size, str(path))
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if data.startswith(b"PK\x03\x04"):
        yield from _unzip(data, str(path))
    else:
        yield str(path), _decompress(data, str(path))


def require_room(n_bytes: int, name: str) -> None:
    """Refuse a file whose text would not fit in memory as a table."""
    require_memory(n_bytes * _MEMORY_PER_BYTE, f"Reading {name}", "Split it, or drop columns.")


def damaged(name: str, error: Exception) -> InputError:
    """The error for a file that its own format's library cannot open."""
    cause = " ".join(str(error).split()) or type(error).__name__
    return InputError(f"{name} is truncated or damaged ({cause}). Download or export it again.")


def _decompress(data: bytes, name: str) -> bytes:
    opener = next((_COMPRESSED[magic] for magic in _COMPRESSED if data.startswith(magic)), None)
    if opener is None:
        return data
    stream, content = opener(io.BytesIO(data)), io.BytesIO()
    while True:
        try:
            block = stream.read(_BLOCK)
        except _DAMAGED as error:
            raise damaged(name, error) from None
        if not block:
            return content.getvalue()
        content.write(block)
        require_room(content.tell(), name)


def _unzip(data: bytes, name: str) -> Iterator[tuple[str, bytes]]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, *_DAMAGED) as error:
        raise damaged(name, error) from None
    require_room(sum(member.file_size for member in archive.infolist()), name)
    if "[Content_Types].xml" in archive.namelist():  # an Excel workbook is a zip archive too
        yield name, data
        return
    members = sorted(filter(is_table_name, archive.namelist()))
    if not members:
        raise InputError(
            f"{name} holds no CSV, text, Excel, Parquet, SPSS or Stata file. Save it as one."
        )
    for member in members:
        try:
            content = archive.read(member)
        except (zipfile.BadZipFile, *_DAMAGED) as error:
            raise damaged(name, error) from None
        yield f"{name}/{member}", _decompress(content, f"{name}/{member}")


def to_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """Text as composed UTF-8 with plain line ends, and a note if the encoding was a guess."""
    notes: list[str] = []
    encoding = _marked_encoding(data) or encoding
    if encoding or not data.isascii():
        text = _decode(data, name, encoding) if encoding else _decode_unmarked(data, notes)
        data = unicodedata.normalize("NFC", text.replace("\ufeff", "")).encode(errors="replace")
    head = data[:4096].rstrip(b"\x00")
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > max(4, len(head) // 20):
        raise InputError(
            f"{name} is not a table of text. Give a CSV, Excel, Parquet, SPSS or Stata file."
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    # Without a mark, UTF-16 still shows: every other byte of its digits is zero.
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decode(data: bytes, name: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: the text is not valid {encoding}. The file is damaged, or "
            "needs another encoding= (--encoding)."
        ) from None


def _decode_unmarked(data: bytes, notes: list[str]) -> str:
    text = data.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    n_stray = len(stray.findall(text))
    if not n_stray:
        return text
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 3 * n_stray:
        encoding = "UTF-8 with a few cp1252 letters"
        text = stray.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    else:
        encoding = _guess_code_page(data)
        text = data.decode(encoding, errors="replace")
    said = (
        f"the text is not UTF-8, and was read as {encoding}. If names look wrong, set "
        "encoding= (--encoding)."
    )
    notes.append(info("encoding", said))
    return text


def _guess_code_page(data: bytes) -> str:
    # Western accents come singly or in pairs; other scripts give runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Digits would drown the little text there is, so show the detector only the words.
    words = (word for word in re.split(rb"[,;\t\r\n]", data[:_BLOCK]) if not word.isascii())
    sample = b" ".join(dict.fromkeys(words))
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
