"""LP-E, the bound for one horizon: capacity holds in expectation at every step, from empty.

As printed, each capacity row sums over all earlier steps. Here what is held follows a recursion
instead, so a geometric duration costs three coefficients a step and a listed one costs one for
each value. Assortments are written by their sales, so no offer is listed.
"""

from __future__ import annotations

import bisect
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from reusable_env import limits
from reusable_env.bounds.outcomes import Floats, Ints, Stay, stay, table_outcomes
from reusable_env.bounds.staircase import Staircase
from reusable_env.errors import ReusableError, check_whole
from reusable_env.problems import AssortmentProblem, TableProblem
from reusable_env.problems.assortment import LogitMenu, LogitSource
from reusable_env.problems.durations import Durations
from reusable_env.problems.table import TableSource
from reusable_env.scenarios import ProblemLike, load_problem

# Chances are kept to this many decimals, which spares the solver the far tails of durations.
_DECIMALS = 8


@dataclass(frozen=True, eq=False)
class FiniteHorizon:
    """The solution of LP-E.

    Attributes:
        value: The bound on the expected objective of an episode of this length.
        horizon: T.
        loads: (T, R) each resource's expected occupancy at each step, under an optimal solution.
    """

    value: float
    horizon: int
    loads: Floats


class _Demand(NamedTuple):
    """What a step's decision variables earn and take. A *take* is one holding of one of them."""

    variables: Ints  # (variables,)
    rewards: Floats  # (variables, I)
    taker: Ints  # (takes,) a variable
    resource: Ints  # (takes,)
    distribution: Ints  # (takes,) of the duration
    share: Floats  # (takes,) of the capacity, in expectation
    durations: Durations


def solve_lp_e(problem: ProblemLike, horizon: int | None = None) -> FiniteHorizon:
    """Solve LP-E for a table or assortment problem, to about seven digits.

    The horizon is by default the problem's. An LP of more than ``limits.LP_E_COEFFICIENTS`` is
    refused, with the longest horizon that would do.
    """
    problem, lp = load_problem(problem), Staircase()
    steps = check_whole(
        "horizon", problem.horizon if horizon is None else horizon, 1, limits.HORIZON
    )
    if isinstance(problem, TableProblem):
        demand = _actions(lp, problem)
    elif isinstance(problem, AssortmentProblem):
        demand = _sales(lp, problem)
    else:
        raise ReusableError(
            f"LP-E needs the distribution of every outcome, which a {problem.kind} problem does "
            "not state. Use LP-S, or a table or assortment problem."
        )
    pools, owner = _add_holdings(lp, demand, len(problem.resources), steps)
    _check_size(lp, np.count_nonzero(demand.rewards), steps)
    loads = np.zeros((steps, len(problem.resources)))
    if not demand.rewards.any(axis=0).all():
        return FiniteHorizon(0.0, steps, loads)
    solution = lp.solve(steps, demand.variables, demand.rewards)
    np.add.at(loads.T, owner, solution[:, pools].T)
    value = (solution[:, demand.variables].mean(axis=0) @ demand.rewards).min()
    return FiniteHorizon(float(value), steps, loads * problem.briefing.capacity)


def _actions(lp: Staircase, problem: TableProblem) -> _Demand:
    """One variable for each action of each type, and a row that lets a type have one at most."""
    means, volumes, _ = problem._dense_means()
    rewards = means * problem.probabilities[:, None, None]
    customer, option = np.nonzero(rewards.any(axis=2))
    variables = lp.variables(len(customer))
    variable = np.full(rewards.shape[:2], -1)
    variable[customer, option] = variables
    lp.add(lp.rows(len(rewards), -np.inf, 1)[customer], variables, 1.0)
    room = problem._world.frame.room
    takes = [
        (
            taker,
            resource,
            distribution,
            problem.probabilities[who] * chance * ticks / room[resource],
        )
        for who, action, chance, holdings in table_outcomes(problem)
        if (taker := variable[who, action]) >= 0
        for resource, ticks, distribution, _ in holdings
    ]
    *numbers, share = np.reshape(takes, (-1, 4)).T
    taker, resource, distribution = np.array(numbers, dtype=np.int64)
    durations = cast(TableSource, problem._world.source).durations
    return _Demand(
        variables, rewards[customer, option], taker, resource, distribution, share, durations
    )


def _sales(lp: Staircase, problem: AssortmentProblem) -> _Demand:
    """The sales-based form, whose corners are exactly the offers of at most n products.

    With x₀ the chance of no purchase and x that of each sale: x₀ + Σx ≤ 1, x/u ≤ x₀ and
    Σx/u ≤ n·x₀. A variable is x as a share of u/(1 + u), so no weight makes a coefficient large.
    """
    menu, source = cast(LogitMenu, problem._world.menu), cast(LogitSource, problem._world.source)
    types = len(menu.weights)
    customer, product = np.nonzero(menu.weights * problem.probabilities[:, None])
    weight = menu.weights[customer, product]
    sales, no_sale = lp.variables(len(weight)), lp.variables(types)
    whole, shown = lp.rows(types, -np.inf, 1), lp.rows(len(sales), -np.inf, 0)
    lp.add(whole, no_sale, 1.0)
    lp.add(whole[customer], sales, weight / (1 + weight))
    lp.add(shown, no_sale[customer], -1.0)
    lp.add(shown, sales, 1 / (1 + weight))
    offer = lp.rows(types, -np.inf, 0)
    lp.add(offer, no_sale, -menu.max_offer)
    lp.add(offer[customer], sales, 1 / (1 + weight))
    sold = problem.probabilities[customer] * weight / (1 + weight)
    return _Demand(
        variables=sales,
        rewards=sold[:, None] * source.rewards[product],
        taker=sales,
        resource=product,
        distribution=source.distribution[customer, product].astype(np.int64),
        share=sold / problem.briefing.capacity[product],
        durations=source.durations,
    )


def _add_holdings(lp: Staircase, demand: _Demand, resources: int, steps: int) -> tuple[Ints, Ints]:
    """Add what is held, and the capacity rows. Return each pool's variable and resource.

    A *stream* is all that is taken of one resource for one distribution of durations. A *pool*
    is all that is held of one resource and shrinks by the same factor each step.
    """
    pairs = np.column_stack([demand.resource, demand.distribution])
    streams, stream = np.unique(pairs, axis=0, return_inverse=True)
    inflows, sums = lp.variables(len(streams)), lp.rows(len(streams), 0, 0)
    lp.add(sums, inflows, -1.0)
    lp.add(sums[stream], demand.taker, demand.share)
    capacity = lp.rows(resources, -np.inf, 1)
    pools: dict[tuple[int, float], tuple[int, int]] = {}
    for inflow, (resource, distribution) in zip(inflows, streams.tolist(), strict=True):
        duration = stay(demand.durations, distribution)
        if (resource, duration.log_stay) not in pools:
            (held,), (balance,) = lp.variables(1), lp.rows(1, 0, 0)
            lp.add(balance, held, [-1.0, np.exp(duration.log_stay)], [0, 1])
            lp.add(capacity[resource], held, 1.0)
            pools[resource, duration.log_stay] = held, balance
        lp.add(pools[resource, duration.log_stay][1], inflow, *_changes(duration, steps))
    variables = np.array([held for held, _ in pools.values()], dtype=np.int64)
    return variables, np.array([resource for resource, _ in pools], dtype=np.int64)


def _changes(duration: Stay, steps: int) -> tuple[Floats, Ints]:
    """Return by how much one unit taken changes its pool, and how many steps later."""
    leaving = np.array([duration.cut]) if duration.log_stay else duration.chances
    # Rounding the running sum, not each chance, lets all that is taken come back.
    gone = leaving.cumsum().round(_DECIMALS)
    lags, place = np.unique(np.append(0, duration.values), return_inverse=True)
    changes = np.bincount(place, np.append(1, -np.diff(gone, prepend=0)))
    kept = (changes != 0) & (lags < steps)
    return changes[kept], lags[kept]


def _check_size(lp: Staircase, rewards: int, steps: int) -> None:
    def size(horizon: int) -> int:
        return lp.coefficients(horizon) + rewards * horizon

    if size(steps) > limits.LP_E_COEFFICIENTS:
        longest = bisect.bisect_right(range(1, steps), limits.LP_E_COEFFICIENTS, key=size)
        cure = f"Give a horizon of at most {longest:,}, or use" if longest else "Use"
        raise ReusableError(
            f"LP-E over {steps:,} steps has {size(steps):,} coefficients, and the limit is "
            f"{limits.LP_E_COEFFICIENTS:,}. {cure} LP-S, which is below LP-E by at most "
            "d_max·w_max/T."
        )
