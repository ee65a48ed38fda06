"""One resource on its own, as a loss system that is priced optimally.

Demand is a set of lines: at a price π for a unit and a step, the population would earn the best
``reward − load × π`` among them. Units are taken one lump at a time and held for memoryless
times. The optimal price of the next lump then solves a birth-death dynamic program, in which the
mean holding time cancels out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reusable_agents.curves.plan import FREE_SHARES
from reusable_env.simulator.jit import Floats, inline, kernel

_MOST_ITERATIONS = 30
_MOST_LUMPS = 32_768
# Only the fullest states are solved for. This many span over five standard deviations.
_MOST_STATES = 1024


class Priced(NamedTuple):
    """One resource's row of ``Curves``, and the prices that customers meet at even quantiles."""

    curve: Floats
    mean: float
    fill: float
    duration: float
    met: Floats


def price_resource(
    capacity: float,
    margins: Floats,
    loads: Floats,
    amounts: Floats,
    durations: Floats,
    quantiles: int,
) -> Priced:
    """Price a resource, given its rows of ``Demand``."""
    # The line at which demand about fills the resource says what a typical holding is like.
    typical = np.where(loads > 0, abs(loads - capacity), np.inf).argmin()
    lumps = min(max(round(capacity * loads[typical] / amounts[typical]), 1), _MOST_LUMPS)
    lump = capacity / lumps
    distinct = np.append(np.diff(loads) < -1e-9 * loads[:-1], True)
    prices, chances = optimal_prices(
        (margins - margins[-1])[distinct], loads[distinct] / lump, lumps
    )
    prices = prices.clip(0) / lump
    taken = np.arange(lumps - len(prices), lumps) + 1
    held = chances[1:] * taken
    places = np.searchsorted(chances.cumsum()[:-1], (np.arange(quantiles) + 0.5) / quantiles)
    return Priced(
        curve=np.interp(FREE_SHARES, (np.arange(len(prices)) + 0.5) / lumps, prices[::-1]),
        mean=prices @ held / max(held.sum(), 1e-300),
        fill=min(held.sum() + chances[0] * (taken[0] - 1), loads[0] / lump) / lumps,
        duration=durations[typical] / loads[typical],
        met=np.append(prices, np.inf)[places],
    )


def optimal_prices(rewards: Floats, loads: Floats, lumps: int) -> tuple[Floats, Floats]:
    """Return the next lump's price in each state short of full, and each state's long-run chance.

    ``loads`` fall from line to line and are in lumps, and prices are of one lump for a step. The
    last line is the one that holds when nothing is free, and has no load.
    """
    states = min(lumps, _MOST_STATES)
    prices, work = np.zeros(states), np.zeros((4, states + 1))
    _iterate_policies(rewards, loads, lumps - states, prices, work)
    chances = np.exp(work[0] - work[0].max())
    return prices, chances / chances.sum()


@kernel
def _iterate_policies(
    rewards: Floats, loads: Floats, fewest: int, prices: Floats, work: Floats
) -> None:
    log_chances, reward, load, states = work[0], work[1], work[2], len(prices)
    reward[states] = rewards[len(rewards) - 1]
    for iteration in range(_MOST_ITERATIONS):
        changed, line = iteration == 0, 0
        for state in range(states):
            line = _best_line(rewards, loads, prices[state], line)
            changed |= load[state] != loads[line]
            reward[state], load[state] = rewards[line], loads[line]
        if not changed:
            break
        _evaluate(reward, load, fewest, prices, work[3])
    for state in range(states):
        odds = max(load[state], 1e-300) / (fewest + state + 1)
        log_chances[state + 1] = log_chances[state] + math.log(odds)


@inline
def _best_line(rewards: Floats, loads: Floats, price: float, line: int) -> int:
    """Climb from ``line``: the lines touch one convex function, so their values have one peak."""
    for move in range(-1, 2, 2):
        while 0 <= line + move < len(rewards) and (
            rewards[line + move] - rewards[line] > (loads[line + move] - loads[line]) * price
        ):
            line += move
    return line


@inline
def _evaluate(reward: Floats, load: Floats, fewest: int, prices: Floats, ratios: Floats) -> None:
    """Solve for the prices at which every state has the same gain, a tridiagonal system.

    The gain with x taken is reward[x] − load[x]·price[x] + x·price[x − 1]. Below the first state
    the price is taken to be flat.
    """
    ratio, carried = 1.0, 0.0
    for state in range(len(prices)):
        taken = fewest + state
        pivot = load[state] + taken + 1 - taken * ratio
        ratio = ratios[state] = load[state + 1] / pivot
        carried = prices[state] = (reward[state] - reward[state + 1] + taken * carried) / pivot
    for state in range(len(prices) - 2, -1, -1):
        prices[state] += ratios[state] * prices[state + 1]
