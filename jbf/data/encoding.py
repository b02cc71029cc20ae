"""Bytes in any usual encoding, as UTF-8."""

import codecs
import re

from jbf.data.notes import Note, label
from jbf.errors import JbfError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 gb18030 big5 cp949 mac_roman cp850"
)
_WESTERN = frozenset("àáâãäåæçèéêëìíîïñòóôõöøùúûüÿßœ")
_SIGNS = frozenset("€£¥°©®µ§–—‘’“”…‰ºª²³×·\xa0")


def to_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, tuple[Note, ...]]:
    """The text as UTF-8 with no byte-order mark, and a note if the encoding was a guess."""
    notes: tuple[Note, ...] = ()
    encoding = encoding or _marked(data)
    if encoding is None and b"\0" in data[:4096].rstrip(b"\0"):
        raise JbfError(f"{name} is not text, Parquet or a workbook. Save it as CSV.")
    if encoding is None and not _is_utf8(data):
        encoding = _guess(data)
        word = re.search(rb"[^\s,;\"]{0,20}[\x80-\xff][^\s,;\"]{0,20}", data)
        example = label(word[0].decode(encoding, "ignore") if word else "")
        message = f"{name} is not UTF-8; it was read as {encoding}, giving '{example}'."
        notes = (Note("encoding", f"{message} If that looks wrong, pass --encoding."),)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError as error:
            raise JbfError(f"--encoding '{label(encoding)}' is unknown. Try cp1252.") from error
        except ValueError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise JbfError(
                f"{name}, line {line}: this is not {label(encoding)} text. Pass another --encoding."
            ) from error
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    return data, notes


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _guess(data: bytes) -> str:
    """Windows-1252 if that gives Western words; detectors do badly on a few accented letters."""
    start = re.search(rb"[\x80-\xff]", data)
    begin = data.rfind(b"\n", 0, start.start() if start else 0) + 1
    lines = [
        line for line in data[begin : begin + 2**20].splitlines()[:20_000] if not line.isascii()
    ]
    excerpt = b"\n".join(dict.fromkeys(re.sub(rb"[0-9]", b"0", line) for line in lines))[:20_000]
    candidates = [page for page in _CODE_PAGES.split() if _decodes(data, page)]
    for page in ("cp1252", "mac_roman", "cp850"):
        if page in candidates and _looks_western(excerpt.decode(page, "replace")):
            return page
    from charset_normalizer import from_bytes

    best = from_bytes(excerpt, cp_isolation=candidates).best()
    return best.encoding if best else candidates[0]


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _looks_western(text: str) -> bool:
    foreign = {letter for letter in text if not letter.isascii()} - _SIGNS
    # Other scripts come out as runs of accents, or with signs and capitals inside words.
    garbled = r"[^\x00-\x7f\xa0]{3}|[a-z][À-Þ]|[^\W\d][£¥°©®§‰²³×…“”][a-z]"
    return {letter.lower() for letter in foreign} <= _WESTERN and not re.search(garbled, text)
