"""What a column of codes could mean, judged by its values. It only ever shapes a question."""

import re
from collections.abc import Iterable, Sequence

from pmsim.files.layout import MEANINGS, folded, meaning_of
from pmsim.files.logs.messages import flag

#: A column with more values than this is no status, unless one of them says so.
MOST_STATES = 4
#: A column with more values than this holds no codes.
MOST_CODES = 30
#: Words for a unit that had not failed. The first kind can't be the name of a failure mode.
SURELY_UNFAILED = re.compile(r"suspended|(right_?)?censored|survived|(not?_|un)fail(ed|ure)")
UNFAILED = re.compile(
    rf"{SURELY_UNFAILED.pattern}|susp(ension)?|cens|(still_)?(running|working)|alive|sound|ok"
    r"|in_service|end|s"
)
#: Words for work that was never done, in the languages and the systems that are met most.
VOID = re.compile(
    r"(cancel|void|reject|delet|duplicat|withdraw|abandon|storn|annul|anul|gelösch|abgelehnt).*"
    r"|canc|cncl|cxl|dlfl|dlt|dup|not_(done|required)|false_alarm|no_fault(_found)?|nff"
)
#: Words for work that is not done, if they stand beside one for work that is. CAN is Canada too.
OPEN = re.compile(
    r"open|pending|planned|scheduled|requested|draft|wappr|appr|can|crtd|offen|ouvert"
)
DONE = re.compile(r"closed?|comp(leted?)?|done|finished|teco|clsd|erledigt|abgeschlossen|terminé")
#: Headings that give away an asset column or an event column which the user has not named.
LIKE_ASSET = re.compile(
    r"(asset|unit|equip|machine|system|serial|vehicle|engine|item|tag)\w{0,4}\.?(_?(id|no|n\w+))?"
    r"\.?|id"
)
LIKE_EVENT = re.compile(r"status|state|cens|susp|event|fail(ed|ure)?$|^(type|delta|observed)$")


def distinct(cells: Iterable[str]) -> list[str]:
    """One spelling of each code among the cells."""
    return list({folded(text): text for text in cells}.values())


def matching(words: re.Pattern[str], values: Sequence[str]) -> list[str]:
    """Those of the values that are such words."""
    return [value for value in values if words.fullmatch(folded(value))]


def not_done(values: Sequence[str]) -> list[str]:
    """Those of a column's values that say that the work was not done."""
    if len(values) > MOST_CODES:
        return []
    return matching(VOID, values) + (matching(OPEN, values) if matching(DONE, values) else [])


def could_be_status(values: Sequence[str], rows: int) -> bool:
    """Whether a column with these distinct values could say which units failed."""
    if not 2 <= len(values) <= min(MOST_CODES, rows - 1):
        return False
    if matching(UNFAILED, values):
        return len(values) <= max(rows / 2, MOST_STATES)
    # A number with two digits or more is a measurement or a setting.
    measured = any(
        re.fullmatch(r"[\d.,:/-]{2,}", v) and not re.fullmatch(r"-1|\d\.0", v) for v in values
    )
    return len(values) <= min(MOST_STATES, max(rows / 2, 2)) and not measured


def _as_events(heading: str, values: Sequence[str], unfailed: Sequence[str]) -> str:
    codes = [
        flag("code", value, "end" if value in unfailed else "failure")
        for value in values
        if meaning_of(value) not in MEANINGS
    ]
    return " ".join([flag("column", "event", heading), *codes])


def status_readings(heading: str, values: Sequence[str], likely: Sequence[str] = ()) -> str:
    """The flags for each way in which a column could say which units failed.

    Among many values, only a known word or a `likely` one is offered as that of the unfailed.
    """
    if not 0 < len(values) <= MOST_CODES:
        return "If it does, add a column event, with failure or end in each row."
    if all(meaning_of(value) in MEANINGS for value in values):
        return f"If it does, give {flag('column', 'event', heading)}."
    if unfailed := matching(UNFAILED, values):
        readings = [unfailed]
    elif len(values) <= MOST_STATES:
        readings = [[value] for value in values]
    elif likely:
        readings = [list(likely)]
    else:
        return f"If it does, give {flag('column', 'event', heading)}, and a --code for each value."
    return " ".join(
        f"If {' or '.join(repr(one) if one else 'a blank' for one in unfailed)} marks a unit that "
        f"had not failed, give {_as_events(heading, values, unfailed)}."
        for unfailed in readings
    )
