"""Random numbers from a counter (SplitMix64, Steele, Lea & Flood 2014), and table look-ups.

A stream is one unsigned integer in an array. Having no other state, it vectorises.
"""

import numpy as np

from core_mc.kernel import step, vector_log

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@step
def scramble(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> np.uint64(30))) * _FIRST
    x = (x ^ (x >> np.uint64(27))) * _SECOND
    return x ^ (x >> np.uint64(31))


@step
def fraction(bits: np.uint64, skip: int, count: int) -> float:
    """Turn `count` of the bits, after the lowest `skip`, into a number in (0, 1)."""
    part = (bits >> np.uint64(skip)) & np.uint64((1 << count) - 1)
    return (np.int32(part) + 0.5) / (1 << count)


@step
def random_bits(stream: np.ndarray) -> np.uint64:
    stream[0] += GOLDEN
    return scramble(stream[0])


@step
def uniform(stream: np.ndarray) -> float:
    return fraction(random_bits(stream), 0, 31)


@step
def exponential(stream: np.ndarray) -> float:
    return -vector_log(uniform(stream))


@step
def search(cumulative: np.ndarray, first: int, end: int, value: float) -> int:
    """Return the first index in [first, end) whose entry exceeds `value`, or else the last."""
    size = end - first
    while size > 1:
        half = size >> 1
        first += half * (cumulative[np.uint64(first + half - 1)] <= value)
        size -= half
    return first
