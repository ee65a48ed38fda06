"""Sixteen float64 numbers at a time, for compiled loops that are too short to vectorise well.

``+``, ``-``, ``*`` and ``/`` work lane by lane, with a number standing for all lanes. Indices are
never checked.

    load(array, start)                 a contiguous array's lanes, with 0 past its end
    load_padded(array, start)          the same, quicker, for an array that has all the lanes
    store_padded(array, start, lanes)  the array must have room for all the lanes
    spread(number)                     the number in every lane
    total(lanes), largest(lanes)       their sum and their maximum
    larger(left, right)                the larger in each lane
    if_above(left, right, value)       ``value`` where left > right, else 0
    exp(lanes)                         e^x to about 13 digits, for x ≤ 0
"""

from __future__ import annotations

import numpy as np

from reusable_env.simulator._numba import simd
from reusable_env.simulator.arrays import Floats

__all__ = [
    "LANES",
    "exp",
    "if_above",
    "larger",
    "largest",
    "load",
    "load_padded",
    "padded",
    "spread",
    "store_padded",
    "total",
]

LANES: int = simd.LANES
load, load_padded, store_padded = simd.load, simd.load_padded, simd.store_padded
spread, total, largest = simd.spread, simd.total, simd.largest
larger, if_above, exp = simd.larger, simd.if_above, simd.exp

# For the logit oracle alone.
bits_above, roughly_ahead, stamp = simd.bits_above, simd.roughly_ahead, simd.stamp


def padded(size: int, *rows: int) -> Floats:
    """Return zeros of shape (*rows, size), with ``size`` rounded up to whole blocks of lanes."""
    return np.zeros((*rows, size + -size % LANES))
