"""``greedy``: take the most now, as if resources were free."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reusable_agents.core.compiled import FOREVER, CompiledAgent, Plan, Sight
from reusable_env import Briefing
from reusable_env.simulator.jit import Floats
from reusable_env.simulator.state import Frame, Menu, Scratch


class GreedyPlan(NamedTuple):
    """Ask the oracle for the best feasible offer at fixed prices."""

    prices: Floats  # (I + R,)

    def decide(
        self, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
    ) -> int:
        return menu.choose(sight.customer, self.prices, sight.available, scratch)


def greedy_prices(briefing: Briefing) -> Floats:
    """Return equal objective weights and no resource prices."""
    objectives = len(briefing.objectives)
    return np.concatenate([np.full(objectives, 1 / objectives), np.zeros(len(briefing.resources))])


class Greedy(CompiledAgent):
    """The feasible action with the largest sum of mean rewards: first come, first served."""

    def _make_plan(self, sight: Sight) -> tuple[Plan, int]:
        return GreedyPlan(greedy_prices(self.briefing)), FOREVER
