"""Bytes to text, for every file and body that Snell reads."""

import codecs
import json
import re
from typing import NamedTuple

from snell.errors import invalid

_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "cp949",
    "cp950",
    "gb18030",
]
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook",
    b"\x1f\x8b": "gzipped",
}


class Text(NamedTuple):
    text: str
    guessed: str | None  # the code page that was guessed, if the file did not show its encoding


def decode(data: bytes, encoding: str | None = None, *, may_guess: bool = True) -> Text:
    for signature, name in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise invalid("", f"This is {name}, not text; save it as CSV, .xlsx or JSON")
    marked = json.detect_encoding(data)  # from a byte-order mark, or the zero bytes of UTF-16 and UTF-32
    try:
        return Text(_trimmed(data.decode(marked if marked != "utf-8" else encoding or marked)), None)
    except LookupError:
        raise invalid("", "Unknown encoding; use a name such as utf-8, cp1252 or big5") from None
    except ValueError:
        if encoding or marked != "utf-8" or not may_guess:
            wanted = encoding if encoding and marked == "utf-8" else marked.removesuffix("-sig")
            raise invalid("", f"The text is not valid {codecs.lookup(wanted).name}; save it as UTF-8") from None
    guessed = _code_page(data)
    return Text(_trimmed(data.decode(guessed, errors="replace")), guessed)


def _trimmed(text: str) -> str:
    return text.lstrip("\ufeff").rstrip("\x1a\x00")  # a doubled mark; the end-of-file mark of DOS


def _code_page(data: bytes) -> str:
    """Guess the encoding. Detectors misjudge ASCII with a few accents, so they see only runs of non-ASCII bytes."""
    as_utf8 = data.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") < len(re.findall("[\u00a0-\ufffc]", as_utf8)):
        return "utf-8"  # mostly valid UTF-8, with a few damaged bytes
    runs = re.findall(rb"[\x80-\xff][\x40-\xff]?[\x80-\xff][\x40-\xff]?[\x80-\xff][\x40-\xff]*", data[:1_000_000])
    if not runs:
        return "cp1252"
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    best = from_bytes(b" ".join(runs[:500]), cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "cp1252"
