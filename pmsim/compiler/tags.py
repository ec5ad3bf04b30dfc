"""How compiled code holds a Python value: as a tag that gives its type, and one float.

For a number the float is its value, so an int must lie below 2^53. For text, a unit or any object
of Python's, it is a place in a list of those. For a container it is an address in the heap.
"""

from dataclasses import fields
from typing import TypeAlias

import numpy as np

from analytic.model import (
    Canfield,
    Exponential,
    Gamma,
    GammaProcess,
    Gompertz,
    Hybrid,
    ImprovementFactor,
    InverseGaussianProcess,
    Kijima1,
    Kijima2,
    Loglogistic,
    Lognormal,
    State,
    Weibull,
    WienerProcess,
)

Value: TypeAlias = tuple[int, float]

# Numbers come first. Their bits are chosen so that the tag of a + b is tag(a) | tag(b).
BOOL, INT, FLOAT = 0, 1, 3
#: The bit that marks one of NumPy's numbers, which follow other rules in a few cases.
NUMPY = 4
#: Up to PART, a value is false just when its float is 0. A PART is a unit, wear or arrivals.
NONE, TEXT, RUN, PART = 8, 9, 10, 11
#: OBJECT is one that only Python can work on. TABLE is the memory address of some floats. A CELL is
#: a variable that an inner function shares, and UNBOUND is what a variable holds before it is set.
OBJECT, TABLE, CELL, UNBOUND = 12, 13, 14, 15
#: From here on, a value is a sequence in the heap. A DICT has keys and values by turns. A
#: FUNCTION that the story made has its number, then its cells, then its defaults.
TUPLE, LIST, ARRAY, STATE, DICT, FUNCTION = range(16, 22)
#: A tabulated lifetime has the address of its table, the table's length and the hazard at age 0.
HAZARD_TABLE = 22
WEIBULL, GAMMA, LOGNORMAL, LOGLOGISTIC, GOMPERTZ, EXPONENTIAL = range(23, 29)
KIJIMA1, KIJIMA2, HYBRID, IMPROVEMENT_FACTOR, CANFIELD = range(29, 34)
GAMMA_PROCESS, WIENER_PROCESS, INVERSE_GAUSSIAN_PROCESS = range(34, 37)
#: An object that the cycle made has names and values by turns. An INSTANCE equals only itself, and
#: a RECORD equals any of its class with equal fields.
INSTANCE, RECORD, SET = range(37, 40)

#: The classes that are held as a sequence of their fields.
CLASSES: dict[int, type] = {
    STATE: State,
    WEIBULL: Weibull,
    GAMMA: Gamma,
    LOGNORMAL: Lognormal,
    LOGLOGISTIC: Loglogistic,
    GOMPERTZ: Gompertz,
    EXPONENTIAL: Exponential,
    KIJIMA1: Kijima1,
    KIJIMA2: Kijima2,
    HYBRID: Hybrid,
    IMPROVEMENT_FACTOR: ImprovementFactor,
    CANFIELD: Canfield,
    GAMMA_PROCESS: GammaProcess,
    WIENER_PROCESS: WienerProcess,
    INVERSE_GAUSSIAN_PROCESS: InverseGaussianProcess,
}
TAG_OF: dict[type, int] = {kind: tag for tag, kind in CLASSES.items()}
FIELDS: dict[int, tuple[str, ...]] = {
    tag: State._fields if kind is State else tuple(field.name for field in fields(kind))
    for tag, kind in CLASSES.items()
}
NUMBERS: dict[type, int] = {
    bool: BOOL,
    int: INT,
    float: FLOAT,
    np.bool_: BOOL | NUMPY,
    np.int64: INT | NUMPY,
    np.float64: FLOAT | NUMPY,
}
#: From here up, a float can't hold every int.
WIDE = 2.0**53
#: The values of None, of a variable that is not set, and of the story's `run`.
NOTHING, NOT_SET, THE_RUN = (NONE, 0.0), (UNBOUND, 0.0), (RUN, 1.0)

#: Every story's list of texts starts with these, so that the runtime knows their places.
_ATTRIBUTES = (
    "now",
    "age",
    "level",
    "failures",
    "speed",
    "factor",
    "offset",
    "fails_at",
    "lifetime",
    "_served",
)
NOW, AGE, LEVEL, FAILURES, SPEED, FACTOR, OFFSET, FAILS_AT, LIFETIME, SERVED = range(1, 11)
TEXTS = tuple(dict.fromkeys(("", *_ATTRIBUTES, *sum(FIELDS.values(), ()))))

#: The places in the heap. The first CONSTANTS hold what the story was given, and can't be changed.
CONSTANTS, HEAP = 2**19, 2**21
#: The most texts, and units in one cycle. They size the record; beyond them, SimPy takes over.
MOST_TEXTS, MOST_PARTS = 2**13, 2**15
#: The outcomes that are watched as branches.
FAILURE, CHANCE, DRAW, CANDIDATE = range(4)
#: The rows of a block's table that come before its costs.
ROWS = ("failures", "down", "span", "draws", "weight", "residual", "steps")
