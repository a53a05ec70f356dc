"""From bytes in any usual encoding to UTF-8, in pieces that end with a line."""

import codecs
import re
from collections.abc import Callable, Iterator

from esmarket.core.errors import DataError
from esmarket.data.files.limits import MOST_LINE_BYTES

#: How much text is held at a time.
PIECE_BYTES = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "gbk", "cp932", "cp949", "cp950", "cp1253"]
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_WORD_OF_HIGH_BYTES = re.compile(rb"[\x80-\xff]{4}")


def pieces(name: str, first: bytes, read: Callable[[int], bytes]) -> Iterator[bytes]:
    """The text that starts with `first` and goes on with `read`. Lines end with \\n or \\r\\n."""
    wide = _wide_encoding(first)
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    narrow = _NarrowText()
    raw, rest = first.removeprefix(codecs.BOM_UTF8), b""
    while raw:
        text = rest + (decoder.decode(raw).encode() if decoder else raw)
        if text.count(b"\0", 0, 4096) > min(len(text), 4096) // 10 or b"\x01" in text[:4096]:
            raise DataError(f"{name} is not text, a workbook, Parquet or an archive of those.")
        raw = read(PIECE_BYTES)
        if text.count(b"\r", 0, 4096) > 2 * text.count(b"\n", 0, 4096) + 1 or b"\n" not in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = _last_line_end(text) if raw else len(text)
        text, rest = text[:end], text[end:]
        if len(rest) > MOST_LINE_BYTES:
            raise DataError(f"{name} has a line of more than 1 MiB. Give a table of rows.")
        if text:
            yield narrow.as_utf8(text)


def _wide_encoding(first: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if first.startswith(mark):
            return encoding
    even, odd = first[0:64:2], first[1:64:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


def _last_line_end(text: bytes) -> int:
    """The end of the last whole line, stepping back over a line break inside quotes."""
    last = end = text.rfind(b"\n") + 1
    if b'"' not in text:
        return last
    open_quote = text.count(b'"', 0, end) % 2
    for _ in range(20):
        if not open_quote:
            return end
        earlier = text.rfind(b"\n", 0, max(end - 1, 0)) + 1
        open_quote ^= text.count(b'"', earlier, end) % 2
        end = earlier
    return last


class _NarrowText:
    """A file does not name its code page. Digits are the same in all, so only names can suffer."""

    def __init__(self) -> None:
        self._code_page: str | None = None

    def as_utf8(self, text: bytes) -> bytes:
        if text.isascii() or _is_utf8(text):
            return text
        self._code_page = self._code_page or _code_page_of(text)
        if self._code_page == "cp1252":  # perhaps only a stray letter among UTF-8
            return text.decode(errors="surrogateescape").translate(_WESTERN).encode()
        lines = text.split(b"\n")
        return b"\n".join(
            line if _is_utf8(line) else line.decode(self._code_page, "replace").encode()
            for line in lines
        )


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _code_page_of(text: bytes) -> str:
    """Accents and currency signs come singly, and other scripts in words."""
    if not _WORD_OF_HIGH_BYTES.search(text):
        return "cp1252"
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in text.split(b"\n") if not line.isascii()][:200])
    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
