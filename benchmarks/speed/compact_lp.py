"""LP-S of an assortment problem as one sparse LP, by its sales: a peer for column generation.

For each type, x is the chance of each sale and x₀ that of none. The mixtures of offers of at most
n products give exactly the x with Σx + x₀ = 1, x ≤ u·x₀ and Σx/u ≤ n·x₀.
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from reusable_env import Problem


def compact_lp(problem: Problem) -> dict[str, Any]:
    """Return the arguments of ``scipy.optimize.linprog``. The variables are x, x₀ and λ."""
    keys = problem.to_dict()
    weights = np.array(
        [[each["weights"].get(name, 0) for name in problem.resources] for each in keys["types"]]
    )
    earned = np.array(
        [
            [keys["products"].get(name, {}).get(objective, 0) for name in problem.resources]
            for objective in problem.objectives
        ]
    ) / np.array([*problem.objectives.values()]).reshape(-1, 1)
    customer, product = np.nonzero(weights)
    (types, products), sales = weights.shape, len(customer)
    chance = problem.probabilities[customer]

    def spread(values: Any, rows: Any, count: int) -> Any:
        return sparse.coo_array((values, (rows, np.arange(sales))), shape=(count, sales))

    own, inverse = spread(np.ones(sales), customer, types), 1 / weights[customer, product]
    volumes = chance * problem.briefing.mean_durations[customer, product]
    inequalities: Any = [
        [sparse.coo_array(-chance * earned[:, product]), None, np.ones((len(earned), 1))],
        [spread(volumes, product, products), None, None],
        [spread(inverse, np.arange(sales), sales), -own.T, None],
        [spread(inverse, customer, types), -keys["max_offer"] * sparse.eye_array(types), None],
    ]
    return {
        "c": np.append(np.zeros(sales + types), -1),
        "A_ub": sparse.block_array(inequalities),
        "b_ub": np.r_[np.zeros(len(earned)), problem.briefing.capacity, np.zeros(sales + types)],
        "A_eq": sparse.hstack([own, sparse.eye_array(types, types + 1)]),
        "b_eq": np.ones(types),
    }


def solve_compact_lp(problem: Problem) -> float:
    """Return LP-S's value, by SciPy's HiGHS."""
    solution = optimize.linprog(**compact_lp(problem), method="highs")
    assert solution.fun is not None, solution.message
    return -float(solution.fun)
