"""``inventory-balancing``: discount each reward by how little is left of what it needs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reusable_agents.core.compiled import FOREVER, CompiledAgent, Plan, Sight
from reusable_env.simulator.jit import Floats, kernel
from reusable_env.simulator.state import Frame, Menu, Scratch


class BalancingPlan(NamedTuple):
    """Charging (1 − Ψ) times the reward of a unit of volume leaves Ψ times the reward."""

    worth: Floats  # (J, R) the reward of a unit of volume

    def decide(
        self, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
    ) -> int:
        for objective in range(len(sight.totals)):
            scratch.prices[objective] = 1 / len(sight.totals)
        for resource in range(len(sight.free)):
            kept = math.expm1(-sight.free[resource] / frame.room[resource]) / math.expm1(-1.0)
            price = (1 - kept) * self.worth[sight.customer, resource]
            scratch.prices[len(sight.totals) + resource] = price
        return menu.choose(sight.customer, scratch.prices, sight.available, scratch)


class InventoryBalancing(CompiledAgent):
    """Greedy, with each reward multiplied by Ψ(f) = (1 − e^−f) / (1 − e^−1) at free share f.

    An action that takes several resources is discounted by the mean of their Ψ.
    """

    def _make_plan(self, sight: Sight) -> tuple[Plan, int]:
        briefing = self.briefing
        worth = np.full((len(briefing.types), len(briefing.resources)), np.inf)
        _find_worth(briefing._menu, self._scratch, worth)
        return BalancingPlan(np.nan_to_num(worth, posinf=0)), FOREVER


@kernel
def _find_worth(menu: Menu, scratch: Scratch, worth: Floats) -> None:
    """Where a type's options share a resource, the lowest worth keeps every margin positive."""
    means, resources = scratch.means, worth.shape[1]
    split = len(means) - resources
    for customer in range(len(worth)):
        for option in range(len(scratch.offer)):
            for place in range(len(means)):
                means[place] = 0.0
            scratch.offer[0] = option
            menu.add_means(customer, scratch.offer, 1, 1.0, means)
            reward, used = 0.0, 0
            for objective in range(split):
                reward += means[objective] / split
            for volume in means[split:]:
                used += volume > 0
            for resource in range(resources):
                if reward > 0 and means[split + resource] > 0:
                    share = reward / used / means[split + resource]
                    worth[customer, resource] = min(worth[customer, resource], share)
