"""Reading an action, which arrives as float64 numbers whatever its space."""

from __future__ import annotations

import math

import numpy as np

from reusable_env.envs.rules import Rules
from reusable_env.simulator.balance import lean
from reusable_env.simulator.jit import Floats, Ints, inline
from reusable_env.simulator.state import Frame

# A price action a multiplies a reference by exp(span × a).
_WEIGHT_SPAN, _PRICE_SPAN = 1.0, 2.0


@inline
def is_valid(frame: Frame, rules: Rules, action: Floats, choices: int) -> bool:
    """Tell whether an action is in the action space. NaN is not."""
    valid = True
    for place in range(len(action)):
        value = action[place]
        if rules.by_prices:
            valid &= abs(value) <= 1
        else:
            valid &= (0 <= value < (choices if frame.single else 2)) & (value == np.floor(value))
    return valid


@inline
def read_offer(frame: Frame, action: Floats, offer: Ints) -> int:
    """Write the options that a direct action asks for, and return how many."""
    if frame.single:
        offer[0] = int(action[0]) - 1
        return int(action[0] > 0)
    size = 0
    for option in range(len(action)):
        offer[size] = option
        size += int(action[option])
    return size


@inline
def read_prices(frame: Frame, rules: Rules, totals: Floats, action: Floats, prices: Floats) -> None:
    """Write the prices (φ, ψ) that a price action stands for."""
    for place in range(len(action)):
        span = _WEIGHT_SPAN if place < len(totals) else _PRICE_SPAN
        prices[place] = rules.reference[place] * math.exp(span * action[place])
    lean(frame, totals, rules.balance, prices)
