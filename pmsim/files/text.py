"""Reading a user's file as text, however it was saved."""

import codecs
import re
from collections.abc import Sequence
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
#: The code pages that are guessed. The first is the Western one.
LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "iso8859_2", "cp850", "mac_roman")
OTHER_SCRIPTS = (
    *("cp1251", "koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jis_2004", "gb18030", "big5hkscs", "cp949"),
)
#: A few accents fit many code pages about equally well, and the Western one is the commonest.
WESTERN_ODDS = 1.5
#: Bytes that are signs such as ³ and ¿ in the Western code page, but letters in its neighbours.
SIGN_IN_A_WORD = re.compile(rb"[A-Za-z\xc0-\xff][\xa3\xa5\xaf\xb1\xb3\xb9\xbe\xbf][a-z]")
SAMPLE_BYTES = 100_000


def read_bytes(path: str | PathLike[str], limit: int) -> bytes:
    """A file's content, if it is no longer than `limit` bytes."""
    try:
        large = Path(path).stat().st_size > limit
        with Path(path).open("rb") as file:
            data = b"" if large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}.") from None
    if large or len(data) > limit:
        raise InputError(f"is larger than the limit of {limit // 2**20} MB.")
    return data


def decode(
    data: bytes, encoding: str | None = None, expected: Sequence[str] = ()
) -> tuple[str, str | None]:
    """The text with plain line ends, and the name of its code page if that had to be guessed.

    `expected` holds words that the text should contain. They outweigh any other evidence.
    """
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
        guessed = None if encoding or _mostly_utf8(data) else _code_page(data, expected)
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


def _likeliest(data: bytes) -> list[str]:
    """The code pages in order of how well they suit the text."""
    import chardet

    # Digits and plain words are the same in every code page, and would drown the evidence.
    lines = (line for line in data.splitlines() if not line.isascii())
    cells = (cell for line in lines for cell in re.split(rb"[,;\t]", line) if not cell.isascii())
    sample = b" ".join(dict.fromkeys(cells))[:SAMPLE_BYTES]
    # Accents stand alone among plain letters, whereas other scripts fill whole words.
    high = len(re.findall(rb"[\x80-\xff]", sample))
    plain = len(re.findall(rb"[A-Za-z]", b"".join(w for w in sample.split() if not w.isascii())))
    in_runs = re.search(rb"[\x80-\xff]{3}", sample)
    pages = OTHER_SCRIPTS if in_runs and high > plain else LATIN
    matches = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=pages, no_match_encoding=pages[0]
    )
    odds = {codecs.lookup(m["encoding"]).name: m["confidence"] for m in matches if m["encoding"]}
    if LATIN[0] in odds and not SIGN_IN_A_WORD.search(sample):
        odds[LATIN[0]] *= WESTERN_ODDS
    ranked = sorted(odds, key=lambda page: -odds[page])
    return list(dict.fromkeys([*ranked, *LATIN, *OTHER_SCRIPTS]))


def _code_page(data: bytes, expected: Sequence[str]) -> str | None:
    """The likeliest of the code pages under which most of the expected words appear."""
    words = [word.casefold() for word in expected if not word.isascii()]
    best, most = None, -1
    for page in _likeliest(data):
        try:
            text = data.decode(page).casefold()
        except UnicodeDecodeError:
            continue
        found = sum(word in text for word in words)
        if found > most:
            best, most = page, found
        if found == len(words):
            break
    return best
