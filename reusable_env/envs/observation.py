"""The flat observation. docs/environment.md lists its fields."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from reusable_env.envs.rules import Rules
from reusable_env.simulator.balance import lead_unit, smallest
from reusable_env.simulator.jit import Flags, Floats, Ints, inline
from reusable_env.simulator.state import NOBODY, Frame


def state_width(objectives: int, resources: int) -> int:
    """Return how many fields of an observation describe the system rather than the customer."""
    return objectives + 2 * resources


@inline
def observe(
    frame: Frame,
    rules: Rules,
    customer: int,
    free: Ints,
    totals: Floats,
    available: Flags,
    out: NDArray[np.float32],
) -> None:
    """Write one copy's observation."""
    resources, objectives = len(free), len(totals)
    for resource in range(resources):
        largest = frame.largest[resource]
        out[resource] = 1 - 2 * free[resource] * rules.per_tick[resource]
        out[resources + resource] = largest / (largest + free[resource])
    worst = smallest(totals)
    unit = lead_unit(frame, worst)
    for objective in range(objectives):
        lead = totals[objective] - worst
        out[2 * resources + objective] = lead / (lead + unit)
    if rules.hold == 1:
        start = 2 * resources + objectives
        for option in range(len(available)):
            out[start + option] = available[option]
        start += len(available)
        for place in range(rules.features.shape[1]):
            out[start + place] = rules.features[customer - NOBODY, place]
