"""Bytes to text: byte-order marks, UTF-16 and Windows code pages."""

from __future__ import annotations

import codecs
import itertools
import re
import unicodedata

from ..core.notes import Note

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "mac_roman")
_OTHER = ("cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "cp950")
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_FIELD = re.compile(rb'[^,;\t\r\n"]+')
_SAMPLE = 20_000


def decode(raw: bytes, encoding: str | None) -> str:
    """Return a file's text, with accents composed and every line ending in LF."""
    encoding = encoding or _marked(raw)
    text = _unmarked(raw) if encoding is None else _strictly(raw, encoding)
    if len(_CONTROL.findall(text[:_SAMPLE])) > 2 + 0.02 * len(text[:_SAMPLE]):
        raise ValueError(
            "This is not a text, xlsx or Parquet file. Save the table as one of those."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for invisible in "\ufeff\u200b\x00\x1a":
        text = text.replace(invisible, "")
    return unicodedata.normalize("NFC", text)


def _marked(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or alternate zero bytes, show."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:_SAMPLE]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise ValueError(
            f"{encoding!r} is not an encoding. Usual ones are 'utf-8' and 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not valid {encoding}. If the file is whole, name its "
            "encoding, as in encoding='cp1252'."
        ) from None


def _unmarked(raw: bytes) -> str:
    """Decode as UTF-8 if the bytes allow it, and otherwise as the likeliest code page."""
    text = raw.decode("utf-8", "surrogateescape")
    first = _UNDECODED.search(text)
    if first is None or _CONTROL.search(text, 0, 100):
        return text
    # Other encodings form valid UTF-8 only by chance, so a valid majority is telling.
    if 2 * len(_UNDECODED.findall(text)) <= len(_FOREIGN.findall(text)) and (
        len(_UNDECODED.findall(text)) == 1 or not re.search(_UNDECODED.pattern * 2, text)
    ):
        line = text.count("\n", 0, first.start()) + 1
        Note(
            f"The file is UTF-8 but for some bytes, the first on line {line}, which "
            "were read as Windows Western (cp1252). Check the spelling there.",
            "data",
        ).warn()
        return _UNDECODED.sub(
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text
        )
    return raw.decode(_code_page(raw), "replace")


def _code_page(raw: bytes) -> str:
    """Return the likeliest code page, with a warning if a rival reads differently."""
    from charset_normalizer import from_bytes

    lines = (line for line in raw.splitlines() if not line.isascii())
    fields = dict.fromkeys(
        field for line in lines for field in _FIELD.findall(line) if not field.isascii()
    )
    # Digits and separators say nothing about the language, and would drown what does.
    sample = b" ".join(list(fields)[:500])
    readings = {page: _reading(sample, page) for page in _LATIN + _OTHER}
    latin = [page for page in _LATIN if _is_latin(readings[page])]
    valid = [page for page in _OTHER + _LATIN if readings[page]]
    pages = latin or [page for page in valid if _is_cased(readings[page])] or valid
    matches = from_bytes(sample, cp_isolation=pages, threshold=1.0)
    scores = {
        page: match.coherence - match.chaos
        for match in matches
        for page in match.could_be_from_charset
    }
    # A few words identify a language poorly, so the commoner page has a head start.
    best = max(pages, key=lambda page: scores.get(page, -1) + 0.3 * (page == pages[0]))
    others = [p for p in pages if p != "mac_roman" and readings[p] != readings[best]]
    if others:
        example = next(iter(fields)).decode(best, "replace").strip()[:40]
        Note(
            f"The file does not state its encoding and was read as {best}, which gives "
            f"{example!r}. If that is misspelt, name another, as in "
            f"encoding={others[0]!r}.",
            "data",
        ).warn()
    return best


def _reading(sample: bytes, page: str) -> str:
    try:
        return sample.decode(page)
    except UnicodeDecodeError:
        return ""


def _is_latin(text: str) -> bool:
    """Say whether text reads as a Latin script: accents are sparse, signs end words."""
    crowded = re.findall(r"[^\x00-\x7f]{3,}", text)
    within = re.findall(r"[^\W\d]([^\x00-\x7f\w’´–—·°\xa0]|[¹³¼½¾])[^\W\d]", text)
    sparse = 2 * sum(map(len, crowded)) < len(_FOREIGN.findall(text))
    return sparse and not within and _is_cased(text)


def _is_cased(text: str) -> bool:
    """Say whether no capital beyond ASCII follows a small letter, as garbling causes."""
    return not any(
        before.islower() and letter.isupper() and not letter.isascii()
        for before, letter in itertools.pairwise(text)
    )
