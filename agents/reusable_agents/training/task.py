"""What training works out about a problem before it starts. All of it may use p."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from reusable_env import Problem
from reusable_env.bounds import SteadyState, estimate_lp_s, solve_lp_s
from reusable_env.kernels import Floats, ratio

# An episode of this many mean durations is long enough for a jam to show.
_DURATIONS_PER_EPISODE = 60
_SHORTEST_EPISODE, _FEWEST_CYCLES = 5_000, 2
_FEWEST_REGIMES = 20
_FEWEST_WAITING = 60_000  # requests, where they wait or book ahead
_MOST_GRAIN = 1 / 3
_SCENES = 12
_SHORTEST_LOOKAHEAD, _LONGEST_LOOKAHEAD = 150, 2_000


class Task:
    """One instance to train or to score on.

    Attributes:
        duration: The mean duration D.
        episode: The steps of a training episode.
        lookahead: The steps that the discount looks ahead: γ = 1 − 1/lookahead.
        stock: (R,) which resources never come back.
        clock: The horizon, if it matters because some stock never comes back.
        first_type: Its types' place among those of all the instances.
    """

    def __init__(self, problem: Problem, first_type: int = 0) -> None:
        self.problem, self.first_type, briefing = problem, first_type, problem.briefing
        takers = problem.probabilities @ (briefing.mean_amounts > 0)
        stays = problem.probabilities @ briefing.mean_durations
        self._durations = ratio(stays, takers)
        self.stock = self._durations >= problem.horizon * (1 - 1e-9)
        self.duration = max(1.0, float(ratio(stays.sum(), takers.sum())))
        self.clock = problem.horizon if self.stock.any() else None
        longest = max(
            _DURATIONS_PER_EPISODE * self.duration,
            _FEWEST_CYCLES * briefing.cycle,
            _FEWEST_REGIMES * _longest_regime(problem),
        )
        if briefing.terms is not None:
            longest = max(longest, _FEWEST_WAITING / max(problem.probabilities.sum(), 1e-12))
        self.episode = self.clock or min(problem.horizon, max(_SHORTEST_EPISODE, round(longest)))
        self.lookahead = float(np.clip(self.duration / 2, _SHORTEST_LOOKAHEAD, _LONGEST_LOOKAHEAD))

    @cached_property
    def lp_s(self) -> SteadyState:
        """The solution of LP-S."""
        return solve_lp_s(self.problem)

    @cached_property
    def prices(self) -> Floats:
        """(I + R,) the LP's duals (φ, ψ), as the shaped reward takes them.

        A busy resource stands idle by about the root of its capacity, counted in customers. Where
        capacity binds, the LP is solved without that part: its own prices would jam the system.
        Where demand changes they are means over time, as a peak's would idle it off the peak.
        """
        if not self.lp_s.resource_prices.any():
            return self.lp_s.positive_prices()
        problem, briefing = self.problem, self.problem.briefing
        grain = np.sqrt(briefing.max_amount / briefing.capacity).clip(0, _MOST_GRAIN)
        usable = briefing.capacity * np.where(
            self.stock, self._durations / problem.horizon, 1 - grain
        )
        scenes = [(problem.probabilities, 1.0)] if self.stock.any() else _scenes(problem)
        prices = np.zeros(len(problem.objectives) + len(problem.resources))
        for chances, share in scenes:
            lp = estimate_lp_s(briefing, chances, 1e-3, fitting=True, capacity=usable)
            prices += share * lp.positive_prices()
        return prices

    @cached_property
    def rents(self) -> Floats:
        """(R,) the price of all of a resource for one step, in typical rewards."""
        problem, briefing = self.problem, self.problem.briefing
        rents = self.prices[len(problem.objectives) :] * briefing.capacity
        spans = np.where(self.stock, self._durations / problem.horizon, 1.0)
        return rents * spans / briefing.scales.typical_reward


def _scenes(problem: Problem) -> list[tuple[Floats, float]]:
    """Return the chances in a few seasons and regimes, each with its share of the time."""
    demand = problem.demand
    order = demand.totals_by_season(np.ones(len(demand.mean))).argsort()
    lengths = demand.season_steps[order] if len(order) > 1 else np.ones(1)
    times = np.outer(demand.regime_shares, lengths).cumsum()
    places = times.searchsorted((np.arange(_SCENES) + 0.5) / _SCENES * times[-1])
    return [
        (demand.chances(order[place % len(order)], place // len(order)), count / _SCENES)
        for place, count in zip(*np.unique(places, return_counts=True), strict=True)
    ]


def _longest_regime(problem: Problem) -> float:
    """Return the longest mean stay in a regime that is ever left."""
    return float(ratio(1, 1 - problem.demand.transitions.diagonal()).max())
