"""The environment's options in the form that compiled code reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reusable_env.simulator.jit import Floats

REWARDS = ("objective", "weighted", "shaped", "vector")
OBJECTIVE, WEIGHTED, SHAPED, VECTOR = range(len(REWARDS))


class Rules(NamedTuple):
    """The options that the kernel needs."""

    horizon: int
    by_prices: bool
    hold: int
    balance: float
    reward: int  # an index into REWARDS
    reference: Floats  # (I + R,) prices
    weights: Floats  # (I,) of the weighted and the shaped reward
    leaning: Floats  # (I,) scratch: those weights after ``balance``
    per_tick: Floats  # (R,) 1 / capacity
    features: NDArray[np.float32]  # (J + 1, F); no columns if the customer is not observed
