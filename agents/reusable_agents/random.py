"""``random``: any feasible action."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reusable_agents.core.compiled import FOREVER, CompiledAgent, Plan, Sight
from reusable_env.simulator.chance import split, uniform
from reusable_env.simulator.state import Frame, Menu, Scratch


class RandomPlan(NamedTuple):
    """Draw the offer's size in proportion to how many offers have it, then its options."""

    max_offer: int

    def decide(
        self, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
    ) -> int:
        count = 0
        for option in range(len(sight.available)):
            scratch.offer[count] = option
            count += sight.available[option]
        # ``share`` is, of the offers of up to a size, those of exactly that size.
        size, share = 0, 1.0
        for larger in range(1, min(count, self.max_offer) + 1):
            odds = share * (count - larger + 1) / larger
            share = odds / (1 + odds)
            if uniform(split(key, -larger - 1)) < share:
                size = larger
        wanted = size
        for place in range(count):
            if uniform(split(key, place)) * (count - place) < wanted:
                scratch.offer[size - wanted] = scratch.offer[place]
                wanted -= 1
        return size


class Random(CompiledAgent):
    """Each feasible action, the null action included, with the same chance."""

    def _make_plan(self, sight: Sight) -> tuple[Plan, int]:
        return RandomPlan(self.briefing._frame.max_offer), FOREVER
