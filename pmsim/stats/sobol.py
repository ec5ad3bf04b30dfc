"""Scrambled Sobol points: each is uniform, and together they are evenly spread.

The first 2^m points of a coordinate fall one into each of 2^m equal parts of [0, 1). A scramble
flips each binary digit by a hash of the digits before it, after Owen, which keeps that so. Points
of one scramble are dependent, and different scrambles are independent.

`scipy.stats.qmc` is not used because it takes longer to import than most runs take, and can't give
one coordinate of some later points alone. A test holds the unscrambled points to its own.
"""

from functools import cache

import numpy as np

from analytic.model.checks import Values

#: Joe and Kuo's figures for each coordinate but the first: a primitive polynomial over GF(2), as
#: the bits of a number, and then the first direction numbers.
JOE_KUO = (
    (3, 1),
    (7, 1, 3),
    (11, 1, 3, 1),
    (13, 1, 1, 1),
    (19, 1, 1, 3, 3),
    (25, 1, 3, 5, 13),
    (37, 1, 1, 5, 5, 17),
    (41, 1, 1, 5, 5, 5),
    (47, 1, 1, 7, 11, 19),
    (55, 1, 1, 5, 1, 1),
    (59, 1, 1, 1, 3, 11),
    (61, 1, 3, 5, 5, 31),
    (67, 1, 3, 3, 9, 7, 49),
    (91, 1, 1, 1, 15, 21, 21),
    (97, 1, 3, 1, 13, 27, 49),
    (103, 1, 1, 1, 15, 7, 5),
    (109, 1, 3, 1, 15, 13, 25),
    (115, 1, 1, 5, 5, 19, 61),
    (131, 1, 3, 7, 11, 23, 15, 103),
    (137, 1, 3, 7, 13, 13, 15, 69),
    (143, 1, 1, 3, 13, 7, 35, 63),
    (145, 1, 3, 5, 9, 1, 25, 53),
    (157, 1, 3, 1, 13, 9, 35, 107),
    (167, 1, 3, 1, 5, 27, 61, 31),
    (171, 1, 1, 5, 11, 19, 41, 61),
    (185, 1, 3, 5, 3, 3, 13, 69),
    (191, 1, 1, 7, 13, 1, 19, 1),
    (193, 1, 3, 7, 5, 13, 19, 59),
    (203, 1, 1, 3, 9, 25, 29, 41),
    (211, 1, 3, 5, 13, 23, 1, 55),
    (213, 1, 3, 7, 3, 13, 59, 17),
)
DIMENSIONS = len(JOE_KUO) + 1
#: A scramble has 2^BITS points.
BITS = 40
#: How many random words scramble one coordinate.
WORDS = 6


@cache
def directions(coordinate: int) -> list[int]:
    """The direction numbers, mirrored: bit 0 is the first binary digit after the point."""
    numbers = [1] * BITS
    if coordinate:
        polynomial, *numbers = JOE_KUO[coordinate - 1]
        degree = len(numbers)
        while len(numbers) < BITS:
            new = numbers[-degree]
            for back in range(1, degree + 1):
                if polynomial >> (degree - back) & 1:
                    new ^= numbers[-back] << back
            numbers.append(new)
    return [int(f"{number:0{place}b}"[::-1], 2) for place, number in enumerate(numbers, 1)]


@cache
def _first_points(coordinate: int, bits: int) -> Values:
    points = np.zeros(1, np.uint64)
    for direction in directions(coordinate)[:bits]:
        points = np.append(points, points ^ np.uint64(direction))
    return points


def digits(coordinate: int, first: int, size: int) -> Values:
    """One coordinate of `size` unscrambled points from number `first` on, mirrored."""
    bits = (size - 1).bit_length()
    parts = []
    for high in range(first >> bits, ((first + size - 1) >> bits) + 1):
        shift = 0
        for place, direction in enumerate(directions(coordinate)[bits : bits + high.bit_length()]):
            shift ^= direction * (high >> place & 1)
        parts.append(_first_points(coordinate, bits) ^ np.uint64(shift))
    start = first % (1 << bits)
    return np.concatenate(parts)[start : start + size]


@cache
def by_bytes() -> Values:
    """The mirrored points whose numbers have one byte set, by that byte, its value and coordinate.

    Any other point is the exclusive or of those of its number's bytes.
    """
    rows = np.array([directions(coordinate) for coordinate in range(DIMENSIONS)], np.uint64).T
    is_set = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.uint64)
    table = np.bitwise_xor.reduce(rows.reshape(-1, 1, 8, DIMENSIONS) * is_set[..., None], axis=2)
    return np.ascontiguousarray(table)  # or Numba could not cache the code that reads it


def as_uniform(mirrored: Values) -> Values:
    """The numbers in [0, 1) that have these digits."""
    word = mirrored.byteswap()
    for width, mask in ((4, 0x0F0F0F0F0F0F0F0F), (2, 0x3333333333333333), (1, 0x5555555555555555)):
        low = word & np.uint64(mask)
        word ^= low
        word >>= np.uint64(width)
        low <<= np.uint64(width)
        word |= low
    word >>= np.uint64(11)
    return word.view(np.int64) * 2.0**-53


def scrambled(word: Values, added: Values, odd: Values, even: Values) -> Values:
    """One of a scramble's two rounds, on mirrored digits. An array is changed in place."""
    # Each step changes a bit only by the bits below it, which are the digits before it.
    word += added
    word *= odd | np.uint64(1)
    word ^= word * (even << np.uint64(1))
    return word


class Scramble:
    """One randomisation of the points."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.words = rng.integers(2**64, size=(DIMENSIONS, WORDS), dtype=np.uint64)

    def column(self, coordinate: int, first: int, size: int) -> Values:
        """One coordinate of `size` points from number `first` on."""
        word = digits(coordinate, first, size)
        for added, odd, even in self.words[coordinate].reshape(2, 3):
            word = scrambled(word, added, odd, even)
        return as_uniform(word)

    def points(self, first: int, size: int) -> Values:
        """`size` points from number `first` on, one to a row."""
        numbers, word = np.arange(first, first + size), np.zeros((DIMENSIONS, size), np.uint64)
        for byte, table in enumerate(by_bytes()):
            word ^= table[numbers >> 8 * byte & 255].T
        for added, odd, even in self.words.T.reshape(2, 3, DIMENSIONS, 1):
            word = scrambled(word, added, odd, even)
        return as_uniform(word).T
