"""Where the cells of a page's table may wrap, and so how much room the table needs.

A page runs no script, so widths are estimated here: in ems, and for a wide font.
"""

import math
import re

from markupsafe import Markup, escape

from pmsim.reports.summary import Table

#: The width of a character, of one in a heading, and of a cell's padding.
PLAIN, BOLD, PADDING = 0.64, 0.72, 1.2
#: A word of more characters than this may break anywhere, down to the width that `.long` has.
LONG, BROKEN = 16, 8.0
#: A number, or a range of two.
NUMBER = r"[-+]?\d[\d,.]*(?:e[-+]?\d+)?%?"
NUMBERS = re.compile(rf"\(?{NUMBER}(?: to {NUMBER})?\)?")


def _pieces(text: str, words: bool) -> list[str]:
    """The parts between which a line may break. Among figures, a range is kept together."""
    return re.split(" " if words else "(?<! to) (?!to )", text)


def _is_long(piece: str) -> bool:
    return len(piece) > LONG and not NUMBERS.fullmatch(piece)


def marked(text: str, words: bool) -> Markup:
    """A cell as HTML, in which a number or a date stays on one line and a long name need not."""

    def mark(piece: str) -> Markup:
        if _is_long(piece):
            return Markup('<span class="long">{}</span>').format(piece)
        if re.search(r"\d", piece) and re.search("[- …]", piece):
            return Markup('<span class="whole">{}</span>').format(piece)
        return escape(piece)

    return Markup(" ").join(map(mark, _pieces(str(text), words)))


def _width(text: str, words: bool, character: float = PLAIN) -> float:
    pieces = _pieces(str(text), words)
    return max(BROKEN if _is_long(piece) else character * len(piece) for piece in pieces)


def _columns(table: Table, heading: float) -> list[float]:
    """The least width of each column, where a character of its heading has this width."""
    widths = [_width(text, True, heading) for text in table.header]
    for row in table.rows:
        for index, text in enumerate(row):
            widths[index] = max(widths[index], _width(text, index in table.words))
    return widths


def least_width(table: Table) -> int:
    """The width below which the table can't be set in columns."""
    return math.ceil(sum(width + PADDING for width in _columns(table, BOLD)))


def widest(table: Table) -> float:
    """The width that each cell after the first needs, where a row is set as a block."""
    return round(max(_columns(table, 0.8 * PLAIN)[1:], default=BROKEN), 1)
