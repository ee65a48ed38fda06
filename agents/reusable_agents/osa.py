"""``osa``: the paper's offline static algorithm."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reusable_agents.core.compiled import FOREVER, CompiledAgent, Plan, Sight
from reusable_agents.core.protocol import Progress
from reusable_env import Briefing, Problem, ReusableError, solve_lp_s
from reusable_env.errors import check_number
from reusable_env.simulator.chance import Lotteries, build_lotteries, draw
from reusable_env.simulator.jit import Floats, Ints
from reusable_env.simulator.state import Frame, Menu, Scratch

_NULL = -1


class StaticPlan(NamedTuple):
    """y* as LP-S finds it: the oracle's answer to a price vector drawn for the type's group."""

    group: Ints  # (J,)
    columns: Lotteries  # for each group, a row of ``prices`` or _NULL
    prices: Floats  # (columns, I + R)

    def decide(
        self, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
    ) -> int:
        column = draw(self.columns, self.group[sight.customer], key)
        if column == _NULL:
            return 0
        return menu.choose(sight.customer, self.prices[column], scratch.everything, scratch)


def default_discount(briefing: Briefing) -> float:
    """Return η = √ξ. A ξ above 1, from a request that can never fit, counts as 1."""
    return math.sqrt(min(briefing.xi, 1.0))


class OSA(CompiledAgent):
    """Knowing p, draw each action from LP-S's solution y*, whatever the occupancy.

    Args:
        eta: The discount η: a drawn action is kept with chance 1 / (1 + η). By default √ξ.
    """

    knows = "p"

    def __init__(self, eta: float | None = None) -> None:
        self.eta = None if eta is None else check_number("eta", eta, 0, 1e6)
        self._static: StaticPlan | None = None

    def prepare(self, problem: Problem, progress: Progress) -> None:
        mixture = solve_lp_s(problem)._mixture
        eta = default_discount(problem.briefing) if self.eta is None else self.eta
        values, chances = [], []
        for group in range(mixture.group.max() + 1):
            columns = np.flatnonzero(mixture.column_group == group)
            kept = mixture.chance[columns] / (1 + eta)
            values.append([*columns, _NULL])
            chances.append([*kept, max(0.0, 1 - kept.sum())])
        self._static = StaticPlan(mixture.group, build_lotteries(values, chances), mixture.prices)

    def _make_plan(self, sight: Sight) -> tuple[Plan, int]:
        plan, briefing = self._static, self.briefing
        sizes = len(briefing.types), len(briefing.objectives) + len(briefing.resources)
        if plan is None or (len(plan.group), plan.prices.shape[1]) != sizes:
            raise ReusableError(
                "osa has not seen this problem. Call prepare(agent, problem) first."
            )
        return plan, FOREVER
