"""``dual-descent``: online gradient descent on the resource prices."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reusable_agents.core.compiled import FOREVER, CompiledAgent, Plan, Sight
from reusable_env.errors import check_number
from reusable_env.simulator.balance import lean
from reusable_env.simulator.jit import Floats, Ints
from reusable_env.simulator.state import Frame, Menu, Scratch


class DescentPlan(NamedTuple):
    """Prices that the plan itself moves. They are of a resource's whole capacity, for a step."""

    capacity: Floats  # (R,)
    step_size: float
    prices: Floats  # (R,)
    squares: Floats  # (R,) the sum of squared gradients
    updated: Ints  # (1,) the steps accounted for

    def decide(
        self, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
    ) -> int:
        split = len(sight.totals)
        for place in range(len(scratch.prices)):
            resource = place - split
            scratch.prices[place] = (
                self.prices[resource] / self.capacity[resource] if resource >= 0 else 1.0
            )
            scratch.means[place] = 0.0
        lean(frame, sight.totals, 1.0, scratch.prices)
        size = menu.choose(sight.customer, scratch.prices, scratch.everything, scratch)
        menu.add_means(sight.customer, scratch.offer, size, 1.0, scratch.means)
        steps = sight.step + 1 - self.updated[0]
        self.updated[0] += steps
        for resource in range(len(self.prices)):
            gradient = scratch.means[split + resource] / self.capacity[resource] - steps
            self.squares[resource] += gradient**2
            move = self.step_size * gradient / math.sqrt(1 + self.squares[resource])
            self.prices[resource] = max(self.prices[resource] + move, 0.0)
        return size


class DualDescent(CompiledAgent):
    """Raise a resource's price when the volume asked of it runs above its capacity, else lower it.

    Steps shrink as in AdaGrad, and objective weights lean toward the objective that lags.

    Args:
        step_size: The first step, as a share of a typical reward spread over the resources.
    """

    def __init__(self, step_size: float = 0.1) -> None:
        self.step_size = check_number("step_size", step_size, 0, 1e6)

    def _make_plan(self, sight: Sight) -> tuple[Plan, int]:
        capacity = self.briefing.capacity
        step_size = self.step_size * self.briefing._frame.typical_reward / len(capacity)
        prices, squares = np.zeros(len(capacity)), np.zeros(len(capacity))
        return DescentPlan(capacity, step_size, prices, squares, np.zeros(1, np.int64)), FOREVER
