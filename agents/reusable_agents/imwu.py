"""``imwu`` and ``imwu-theory``: Algorithms 1 and 2 of Zhang and Cheung, "Online Resource
Allocation for Reusable Resources".

Both are the same algorithm. They differ only in ``Constants``; docs/paper.md says why.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reusable_agents.core.compiled import CompiledAgent, Plan, Sight
from reusable_agents.core.estimates import frequencies
from reusable_agents.greedy import greedy_prices
from reusable_agents.osa import default_discount
from reusable_env import Briefing
from reusable_env.bounds import theorem_1
from reusable_env.bounds.steady import Population, SteadyState, solve_steady
from reusable_env.errors import check_number
from reusable_env.simulator import lanes
from reusable_env.simulator.chance import split, uniform
from reusable_env.simulator.jit import Floats, Ints, kernel
from reusable_env.simulator.lanes import LANES
from reusable_env.simulator.prefetching import prefetch_row
from reusable_env.simulator.state import NOBODY, Frame, Menu, Scratch
from reusable_env.simulator.ticks import to_ticks


class Constants(NamedTuple):
    """The numbers of one phase."""

    targets: Floats  # (I + R,) what the virtual process aims each reward and volume at
    units: Floats  # (I + R,) what it divides each one's losses, and then its weight, by
    keep: float  # the chance of keeping a customer


class SampledPlan(NamedTuple):
    """Lines 11 to 18 of Algorithm 1."""

    prices: Floats  # (S, I + R) the set Θ
    keep: float
    gate: Ints  # (R,) everyone is refused unless this many ticks of each resource are free
    in_stock: bool  # whether the oracle is told what has room
    stream: np.uint64  # the agent's key, which tells which row the next step will sample

    def decide(
        self, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
    ) -> int:
        row = self.prices[int(uniform(key) * len(self.prices))]
        following = uniform(split(self.stream, sight.step + 1))
        prefetch_row(self.prices[int(following * len(self.prices))])
        kept = uniform(split(key, 0)) < self.keep
        for resource in range(len(self.gate)):
            kept &= sight.free[resource] >= self.gate[resource]
        if not kept:
            return 0
        available = sight.available if self.in_stock else scratch.everything
        return menu.choose(sight.customer, row, available, scratch)


class IMWU(CompiledAgent):
    """The iterated multiplicative weights update, with settings that give the paper's results.

    Phases double in length. Each estimates the bound λ̂ from the second half of the history, runs
    the virtual process over the first half, and then samples its weights as prices.
    """

    _remembers = True

    def reset(self, briefing: Briefing, seed: int) -> None:
        super().reset(briefing, seed)
        self._estimate: SteadyState | None = None

    def _make_plan(self, sight: Sight) -> tuple[Plan, int]:
        briefing, elapsed = self.briefing, sight.step
        # Phase −1 may take any action. Each half of a history needs a step, hence the 2.
        arbitrary = SampledPlan(greedy_prices(briefing)[None], 1.0, self._gate(), True, self._key)
        if elapsed == 0:
            return arbitrary, max(briefing.max_duration, 2)
        half = elapsed // 2
        chances = frequencies(self._history(half, elapsed), len(briefing.types))
        population, tolerance = Population(briefing, chances), self._tolerance(elapsed - half)
        self._estimate = solve_steady(population, tolerance, self._estimate)
        constants = self._constants(self._estimate._upper, elapsed)
        if not constants.units.all():
            return arbitrary, 2 * elapsed
        prices = virtual_process(briefing, self._history(0, half), constants)
        return SampledPlan(prices, constants.keep, self._gate(), False, self._key), 2 * elapsed

    def _constants(self, estimate: float, elapsed: int) -> Constants:
        briefing = self.briefing
        targets = np.append(np.full(len(briefing.objectives), estimate), briefing.capacity)
        return Constants(targets, targets, 1 / (1 + default_discount(briefing)))

    def _tolerance(self, samples: int) -> float:
        """LP-RS is solved to within the error that sampling puts in it anyway."""
        return min(0.03, 1 / math.sqrt(samples))

    def _gate(self) -> Ints:
        return np.zeros(0, dtype=np.int64)


class IMWUTheory(IMWU):
    """iMWU exactly as printed, with the constants and the capacity gate of the proof.

    Args:
        delta: The confidence parameter δ.
    """

    def __init__(self, delta: float = 0.05) -> None:
        self.delta = check_number("delta", delta, 1e-300, 1)

    def _constants(self, estimate: float, elapsed: int) -> Constants:
        briefing = self.briefing
        objectives, resources = len(briefing.objectives), len(briefing.resources)
        w_max, v_max, c_min = briefing.max_reward, briefing.max_volume, briefing.capacity.min()
        gamma, xi = max(w_max, v_max), theorem_1(briefing).printed_xi
        eta = math.sqrt(xi * max(math.log(resources / xi), 0)) if xi else 0.0
        epsilon_d = 8 * gamma * math.sqrt(math.log((objectives + resources) / self.delta) / elapsed)
        rarity = 2 * math.log(1 / self.delta) / elapsed
        epsilon_c = min(2 * w_max * (math.sqrt(rarity) + rarity), w_max)
        targets = np.append(
            np.full(objectives, estimate - epsilon_c), briefing.capacity.clip(0, v_max)
        )
        keep = 1 / (1 + epsilon_d / c_min + eta)
        return Constants(targets, np.full(len(targets), gamma), float(keep))

    def _tolerance(self, samples: int) -> float:
        return 1e-8

    def _gate(self) -> Ints:
        return to_ticks(self.briefing.max_amount.max(), self.briefing._frame.ticks_per_unit)


def virtual_process(briefing: Briefing, types: NDArray[np.int32], constants: Constants) -> Floats:
    """Algorithm 2. Return Θ, one row a virtual step, with each weight divided by its unit."""
    width = len(constants.targets)
    # A reward above its target lowers its weight, and a volume above its target raises it.
    slopes = np.where(np.arange(width) < len(briefing.objectives), -1, 1) / constants.units
    rows = lanes.padded(width, 5)
    rows[_TARGETS, :width], rows[_SLOPES, :width] = constants.targets, slopes
    rows[_EXPONENTS, width:] = -1e300  # The lanes beyond the last weight weigh nothing.
    # Each row is written in whole blocks, which run over into the next row's place.
    prices = np.empty(len(types) * width + LANES)
    _run_virtually(briefing._menu, types, rows, briefing._new_scratch(), prices)
    return prices[:-LANES].reshape(-1, width)


# The virtual process's rows. The exponents are −Γ, then −Ξ, each divided by its unit.
_TARGETS, _SLOPES, _EXPONENTS, _PRICES, _MEANS = range(5)


@kernel
def _run_virtually(
    menu: Menu, types: NDArray[np.int32], rows: Floats, scratch: Scratch, prices: Floats
) -> None:
    width, highest = len(scratch.prices), 0.0
    log_width = math.log(width)
    for step in range(len(types)):
        rate, total = math.sqrt(log_width / (step + 1)), lanes.spread(0.0)
        for start in range(0, width, LANES):
            weights = lanes.exp(rate * (lanes.load_padded(rows[_EXPONENTS], start) - highest))
            slope = lanes.load_padded(rows[_SLOPES], start)
            lanes.store_padded(rows[_PRICES], start, weights * lanes.larger(slope, 0.0 - slope))
            lanes.store_padded(rows[_MEANS], start, 0.0 - lanes.load_padded(rows[_TARGETS], start))
            total = total + weights
        # The oracle ignores a common factor, so it need not wait for the weights to sum to 1.
        if types[step] != NOBODY:
            customer = types[step] + 0
            size = menu.choose(customer, rows[_PRICES][:width], scratch.everything, scratch)
            menu.add_means(customer, scratch.offer, size, 1.0, rows[_MEANS][:width])
        share, top = 1 / lanes.total(total), lanes.spread(-np.inf)
        for start in range(0, width, LANES):
            weights = lanes.load_padded(rows[_PRICES], start)
            lanes.store_padded(prices, step * width + start, weights * share)
            loss = lanes.load_padded(rows[_SLOPES], start) * lanes.load_padded(rows[_MEANS], start)
            exponent = lanes.load_padded(rows[_EXPONENTS], start) + loss
            lanes.store_padded(rows[_EXPONENTS], start, exponent)
            top = lanes.larger(top, exponent)
        highest = lanes.largest(top)
