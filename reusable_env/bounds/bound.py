"""The bound that gaps are measured against: LP-S, or with seasons the cycle's LP."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from reusable_env.bounds.cycle.grid import Decisions, Prices
from reusable_env.bounds.cycle.refining import CycleSolution, solve_cycle, solve_episode
from reusable_env.bounds.episode import early_excess, mean_chances
from reusable_env.bounds.stays import Stays, list_stays
from reusable_env.bounds.steady import Population, SteadyState, solve_lp_s, solve_steady
from reusable_env.errors import ReusableError
from reusable_env.kernels import Floats, ratio
from reusable_env.problems import Problem, ReplayProblem
from reusable_env.scenarios import ProblemLike, load_problem

_CLOSE = 2e-3


@dataclass(frozen=True, eq=False)
class Bound:
    """An upper bound on the objective, a step, and the solution behind it.

    The cycle is cut into N equal blocks, which on a small problem are its steps. For LP-S, and
    where nothing comes back, N is 1.

    Attributes:
        value: The bound.
        name: Which LP it is.
        note: Why it may be looser than that LP, or not hold for an episode. Usually None.
        objective_weights: (I,) the duals φ of the objectives. They sum to 1.
        resource_prices: (N, R) the duals ψ: what one unit is worth for one step of each block.
        rewards: (I,) each objective's mean reward a step, divided by its target. Where a block has
            several steps, these and the loads are approximate, and may pass the bound slightly.
        loads: (N, R) each resource's mean occupancy in each block.
        steady: LP-S, at the long-run mean chances.
        decisions: The offers of the cycle's LP. Those of LP-S are in ``steady``.
    """

    value: float
    name: Literal["LP-S", "cycle LP"]
    note: str | None
    objective_weights: Floats
    resource_prices: Floats = field(repr=False)
    rewards: Floats
    loads: Floats = field(repr=False)
    steady: SteadyState = field(repr=False)
    decisions: Decisions | None = field(default=None, repr=False)

    @property
    def lp_s(self) -> float:
        """The value of LP-S."""
        return self.steady.value


def solve_bound(problem: ProblemLike, horizon: int | None = None) -> Bound:
    """Return LP-S or, if the problem has seasons, the cycle's LP. See docs/bounds.md.

    The horizon, by default the problem's, matters only to stays that outlast it.
    """
    problem = load_problem(problem)
    if isinstance(problem, ReplayProblem):
        raise ReusableError(
            "A replayed log is bounded by hindsight. Use reusable_env.logs.hindsight_per_step, or "
            "bound its .fitted problem."
        )
    steps, steady = problem.episode_length(horizon), solve_lp_s(problem)
    weights, prices = steady.objective_weights, steady.resource_prices[None]
    plain = Bound(
        steady.value, "LP-S", None, weights, prices, steady.rewards, steady.loads[None], steady
    )
    stays = list_stays(problem) if problem.demand.cycle else None
    if stays is None:
        notes = []
        if problem.demand.cycle:
            notes.append(f"LP-S ignores the seasons: a {problem.kind} problem states no stays.")
        if problem.briefing.mean_durations.max() > steps:
            notes.append("Some stays outlast the horizon, so an episode can earn more than LP-S.")
        return replace(plain, note=" ".join(notes) or None)
    if steady.value == 0:
        return replace(plain, name="cycle LP")
    solved = _solve_seasons(problem, stays, steps, steady)
    note = None
    if solved.excess > _CLOSE:
        note = (
            "The cycle is too long to solve closely. The bound holds, but may be about "
            f"{min(solved.excess, 1):.1%} above the cycle's LP."
        )
    return Bound(
        value=solved.value,
        name="cycle LP",
        note=note,
        objective_weights=solved.prices.weights,
        resource_prices=solved.prices.by_block.T,
        rewards=solved.decisions.rewards,
        loads=solved.decisions.loads,
        steady=steady,
        decisions=solved.decisions,
    )


def episode_ceiling(problem: Problem, bound: Bound, horizon: int | None = None) -> float:
    """Return a value that LP-E never exceeds, from ``solve_bound``'s result at the same horizon.

    Leave out an episode's last d_max steps, and it can be repeated cycle after cycle.
    """
    steps, briefing = problem.episode_length(horizon), problem.briefing
    if bound.decisions and (stays := list_stays(problem)) and stays.never_return(steps):
        return bound.value
    if bound.value == 0 and len(problem.demand.transitions) == 1:
        return 0.0
    cycle = max(briefing.cycle, 1)
    extra = briefing.max_duration + early_excess(problem.demand, steps)
    return (bound.value * -(-steps // cycle) * cycle + briefing.max_reward * extra) / steps


def _solve_seasons(
    problem: Problem, stays: Stays, steps: int, steady: SteadyState
) -> CycleSolution:
    within, briefing = stays.within(steps), problem.briefing
    # Cutting stays short can only help as much as that much more capacity would.
    stretch = np.ones(len(briefing.resources))
    np.maximum.at(stretch, stays.resource, ratio(stays.volumes, within.durations.discounted()))
    if (stretch > 1).any():
        population = Population(briefing, problem.probabilities)
        steady = solve_steady(population, capacity=briefing.capacity * stretch)
    start = Prices(steady.objective_weights, (steady.resource_prices * stretch)[:, None])
    if within.never_return(steps):
        chances = mean_chances(problem.demand, steps)
        return solve_episode(problem, within, chances, steps, start, steady.value)
    solved = solve_cycle(problem, within, start, steady.value)
    return solved._replace(value=min(solved.value, steady.upper))
