"""Solving the cycle's LP: exactly if it is small, and otherwise on ever finer grids.

Between two block edges a customer's surplus is bounded by convexity, so the proof covers every step
without visiting it. Work is limited by a count, so a busy machine gives the same result.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reusable_env.bounds.cycle.descent import descend
from reusable_env.bounds.cycle.grid import Decisions, Grid, Prices, certify, node_chances, width
from reusable_env.bounds.cycle.program import solve_program
from reusable_env.bounds.stays import Stays
from reusable_env.kernels import Floats
from reusable_env.problems import Problem

_FIRST_NODES = 32
_SOFTNESS = 0.003
_FEWEST_TYPES = 100  # An oracle's answers are averaged over at least this many types or copies.
_AIM = 1e-3  # the estimated excess at which refining stops
# Work is counted in numbers that an evaluation goes through, so results never depend on a clock.
_MOST_CELLS, _WORK, _CELLS_OF_A_PRICE = 2_000_000, 120_000_000, 6
_MOST_EVALUATIONS, _FEWEST_EVALUATIONS = 600, 40


class CycleSolution(NamedTuple):
    """A certified upper bound, its estimated excess as a share, and what it was found from."""

    value: float
    excess: float
    prices: Prices
    decisions: Decisions


def solve_cycle(problem: Problem, stays: Stays, start: Prices, scale: float) -> CycleSolution:
    """Solve the cycle's LP from constant prices. ``scale`` is about its value."""
    cycle, size = problem.demand.cycle, width(problem, stays)
    types = np.arange(len(problem.probabilities))
    if size * cycle <= _MOST_CELLS:
        grid = Grid(problem, stays, cycle, types, node_chances(problem, cycle), start.weights)
        if solved := solve_program(grid, start.on(cycle), scale):
            return CycleSolution(solved.value, 0.0, solved.prices, solved.decisions)
    copies = _copies(problem, stays)
    cells = size * copies + _CELLS_OF_A_PRICE * len(problem.resources)
    prices, value, previous, work = start, math.inf, 0, _WORK
    for nodes in _levels(problem, cells):
        evaluations = min(_MOST_EVALUATIONS, max(_FEWEST_EVALUATIONS, work // (cells * nodes)))
        chances = node_chances(problem, nodes).repeat(copies, axis=0) / copies
        grid = Grid(problem, stays, cycle, types.repeat(copies), chances, prices.weights)
        prices, falling, used = descend(grid, prices.on(nodes), scale, _SOFTNESS, evaluations)
        work -= used * cells * nodes
        proved = certify(problem, stays, prices, cycle if cycle <= 4 * nodes else 4 * nodes)
        # The error of a grid is about proportional to the length of its blocks.
        coarseness = (value / proved - 1) * previous / (nodes - previous) if previous else math.inf
        if nodes == cycle:
            coarseness = 0.0
        elif nodes < 2 * len(problem.demand.season_steps):
            coarseness = max(coarseness, _ripple(problem, nodes))
        excess, value, previous = max(coarseness, 0.0) + falling, min(value, proved), nodes
        if excess <= _AIM or work <= 0:
            break
    return CycleSolution(value, excess, prices, grid.decisions(prices, _SOFTNESS).merged(copies))


def solve_episode(
    problem: Problem, stays: Stays, chances: Floats, steps: int, start: Prices, scale: float
) -> CycleSolution:
    """Solve the LP where nothing comes back: only the last step's capacity can bind."""
    types = np.arange(len(chances))
    grid = Grid(problem, stays, steps, types, chances[:, None], start.weights)
    if solved := solve_program(grid, start, scale):
        return CycleSolution(solved.value, 0.0, solved.prices, solved.decisions)
    prices, falling, _ = descend(grid, start, scale, _SOFTNESS, _MOST_EVALUATIONS)
    return CycleSolution(grid.dual(prices), falling, prices, grid.decisions(prices, _SOFTNESS))


def _copies(problem: Problem, stays: Stays) -> int:
    return 1 if stays.usage is not None else -(-_FEWEST_TYPES // len(problem.probabilities))


def _levels(problem: Problem, cells: int) -> Iterator[int]:
    """Yield rising numbers of nodes. Where they can, seasons start at a node."""
    cycle, most = problem.demand.cycle, max(2, _MOST_CELLS // cells)
    aligned = cycle // int(np.gcd.reduce(problem.demand.season_steps))
    growth, nodes = 2 if cells > 1_000 else 4, min(_FIRST_NODES, most // 2)
    while nodes <= most:
        if aligned <= min(2 * nodes, most):
            nodes = aligned * max(1, nodes // aligned)
        if cycle <= min(2 * nodes, most):
            yield cycle
            return
        yield nodes
        nodes = growth * nodes if growth * nodes <= most else 2 * nodes


def _ripple(problem: Problem, nodes: int) -> float:
    """Return about by what share occupancy moves within a block, which a grid cannot see."""
    demand = problem.demand
    ends = demand.season_steps.cumsum()
    volumes = (problem.briefing.mean_amounts * problem.briefing.mean_durations).sum(axis=1)
    sizes = problem.briefing.mean_amounts.sum(axis=1)
    rates = demand.season_steps * demand.totals_by_season(sizes)
    arrived = np.append(0, rates.cumsum())
    edges, ends = np.linspace(0, demand.cycle, nodes + 1), np.append(0, ends)
    smoothed = np.interp(ends, edges, np.interp(edges, ends, arrived))
    return float(np.abs(arrived - smoothed).mean() / max(volumes @ demand.mean, 1e-300))
