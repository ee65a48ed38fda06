"""Drawing a problem's requests from a seed, a stretch at a time.

Every draw is a hash of the seed and the step, so the stretches' lengths change nothing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reusable_env.clocked.requests import NEVER, Place, Requests, Stretch, Terms, blank, rows_of
from reusable_env.problems.durations import Durations, draw_duration
from reusable_env.simulator.arrays import Floats, Ints
from reusable_env.simulator.arrivals import RandomArrivals
from reusable_env.simulator.jit import inline, kernel
from reusable_env.simulator.rng import (
    ANYBODY,
    DURATION,
    NEXT_REGIME,
    REGIME_ENDS,
    draw,
    geometric,
    split,
    uniform,
)

# More streams of a step's key.
_GAP, _WAIT, _SEASON, _CANCELS, _CANCELLED_AT = range(DURATION + 1, DURATION + 6)
FOR_EVER = -1
"""In place of the distribution of a patience that never ends."""


class Population(NamedTuple):
    """All that draws a problem's requests: a ``Source``. Agents are never shown it."""

    arrivals: RandomArrivals  # of at least one season. A booking's has each type at its busiest
    peak: float  # the largest chance that anybody comes
    ticks: Ints  # (J, R)
    rewards: Floats  # (J, I)
    estimate: Floats  # (J,)
    durations: Durations
    duration: Ints  # (J,) a distribution of ``durations``
    wait: Ints  # (J,) that of a queue's patience, or of a booking's lead
    season_ends: Ints  # (S,) a booking's seasons
    season_share: Floats  # (S, J) each type's demand in each, as a share of its busiest
    terms: Terms

    def stretch(self, key: np.uint64, place: Place, count: int, horizon: int) -> Stretch:
        table = blank(count, self.ticks.shape[1], self.rewards.shape[1])
        drawn, step, regime = _fill(self, key, place.step, place.regime, horizon, table)
        return Stretch(rows_of(table, slice(drawn)), Place(int(step), int(regime)), float(step))

    def span(self, first: int, horizon: int) -> tuple[float, float]:
        return float(first), float(horizon)


@kernel
def _fill(
    population: Population, key: np.uint64, step: int, regime: int, horizon: int, table: Requests
) -> tuple[int, int, int]:
    """Skip to the steps at which somebody would come at the peak, and keep each by its chance."""
    arrivals, peak, row = population.arrivals, population.peak, 0
    decay = 1 / math.log1p(-peak) if 0 < peak < 1 else 0.0
    coming = _next_visit(key, step, horizon, decay) if peak > 0 else horizon
    while row < len(table.step):
        # The next is drawn first, so that the processor works on it while this one is described.
        came, coming = coming, _next_visit(key, coming + 1, horizon, decay)
        for passed in range(max(step, 1), min(came + 1, horizon) * (len(arrivals.leaving) > 1)):
            if uniform(split(split(key, passed), REGIME_ENDS)) < arrivals.leaving[regime]:
                regime = draw(arrivals.following, regime, split(split(key, passed), NEXT_REGIME))
        if came == horizon:
            return row, horizon, regime
        step, own, season = came + 1, split(key, came), _season(arrivals.season_ends, came)
        chance = arrivals.anybody[season, regime]
        if chance >= peak or uniform(split(own, ANYBODY)) * peak < chance:
            customer = draw(arrivals.types, arrivals.table[season, regime], own)
            row += _describe(population, customer, came, own, table, row)
    return row, step, regime


@inline
def _next_visit(key: np.uint64, step: int, horizon: int, decay: float) -> int:
    gap = geometric(decay, uniform(split(split(key, step), _GAP)))
    return int(min(step + gap - 1, horizon))


@inline
def _season(ends: Ints, step: int) -> int:
    low, high = 0, len(ends) - 1
    phase = step % ends[high] if high else 0
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ends[middle] <= phase else (low, middle)
    return low


@inline
def _describe(
    population: Population, customer: int, step: int, key: np.uint64, table: Requests, row: int
) -> bool:
    """Write a request's row. Return False for a booking whose season turns out too quiet."""
    durations, terms, wait = population.durations, population.terms, NEVER
    if population.wait[customer] != FOR_EVER:
        wait = float(draw_duration(durations, population.wait[customer], split(key, _WAIT)))
    if terms.period == 0:
        table.leaves[row] = step + wait
    else:
        earliest = int(step / terms.period) + int(wait)
        begins = earliest * int(terms.period)
        share = population.season_share[_season(population.season_ends, begins), customer]
        if share < 1 and uniform(split(key, _SEASON)) >= share:
            return False
        table.earliest[row] = earliest
        if terms.cancel[customer] > 0 and uniform(split(key, _CANCELS)) < terms.cancel[customer]:
            after = int(uniform(split(key, _CANCELLED_AT)) * max(begins - step, 1))
            table.leaves[row] = step + 1 + after
    table.step[row], table.arrival[row], table.type[row] = step, step, customer
    duration = draw_duration(durations, population.duration[customer], split(key, DURATION))
    table.duration[row] = duration
    table.estimate[row] = duration if terms.period else population.estimate[customer]
    for resource in range(table.ticks.shape[1]):
        table.ticks[row, resource] = population.ticks[customer, resource]
    for objective in range(table.rewards.shape[1]):
        table.rewards[row, objective] = population.rewards[customer, objective]
    return True
