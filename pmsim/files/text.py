"""Reading a user's file as text, however it was saved."""

import codecs
from os import PathLike
from pathlib import Path

from analytic.model import InputError

MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | PathLike[str], limit: int) -> bytes:
    try:
        large = Path(path).stat().st_size > limit
        with Path(path).open("rb") as file:
            data = b"" if large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}.") from None
    if large or len(data) > limit:
        raise InputError(f"is larger than the limit of {limit // 2**20} MB.")
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with plain line ends, and the name of its code page if that had to be guessed."""
    guessed = None
    encoding = encoding or next((name for mark, name in MARKS if data.startswith(mark)), None)
    odd, even = data[1:4096:2].count(0), data[:4096:2].count(0)
    if encoding is None and max(odd, even) > len(data[:4096]) / 8:
        encoding = "utf-16-le" if odd > even else "utf-16-be"  # there, ASCII has a zero byte
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"the encoding {encoding!r} is not known.") from None
    except UnicodeDecodeError as error:
        guessed = None if encoding or _mostly_utf8(data) else _code_page(data)
        if guessed is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not text in {encoding or 'UTF-8'}.") from None
        text = data.decode(guessed)
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} holds a zero byte, so the file is damaged or is not text.")
    return text, guessed


def _mostly_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with a stray byte, which no code page would read rightly."""
    text = data.decode(errors="replace")
    accented = len(text) - len(text.encode("ascii", errors="ignore"))
    return 2 * text.count("\ufffd") <= accented


def _code_page(data: bytes) -> str | None:
    import charset_normalizer

    # A few accents fit many code pages equally well, and the Western one is by far the commonest.
    western = charset_normalizer.from_bytes(data, cp_isolation=["cp1252"], threshold=0.1).best()
    match = western or charset_normalizer.from_bytes(data).best()
    return match.encoding if match else None
