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
    if encoding is None and b"\0" in data[:4096]:  # UTF-16 with no mark: ASCII has a zero byte
        odd, even = data[1:4096:2].count(0), data[:4096:2].count(0)
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"the encoding {encoding!r} is not known.") from None
    except UnicodeError:
        guessed = None if encoding else _code_page(data)
        if guessed is None:
            raise InputError(f"is not text in {encoding or 'any known encoding'}.") from None
        text = data.decode(guessed)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), guessed


def _code_page(data: bytes) -> str | None:
    import charset_normalizer

    # A few accents fit many code pages equally well, and the Western one is by far the commonest.
    western = charset_normalizer.from_bytes(data, cp_isolation=["cp1252"], threshold=0.1).best()
    match = western or charset_normalizer.from_bytes(data).best()
    return match.encoding if match else None
