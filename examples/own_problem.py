"""Define a problem in Python: a car park with chargers. Bound it, and run agents on it.

python examples/own_problem.py [STEPS]
"""

import sys

from reusable_agents import run
from reusable_env import TableProblem, solve_lp_s

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000


def driver(name, probability, mean_stay, fee):
    """A driver may be given a bay, or a bay and a charger, which is free again sooner."""
    stay = {"distribution": "lognormal", "mean": mean_stay, "sigma": 0.4, "max": 5 * mean_stay}
    park = {"rewards": {"fees": fee}, "use": {"bays": 1}, "duration": stay}
    charge = {
        "rewards": {"fees": fee + 2, "charges": 1},
        "use": {"bays": 1, "chargers": 1},
        "duration": stay,
        "durations": {"chargers": mean_stay // 3},
    }
    # Six in ten take up a charger that they are offered.
    offered = [{"probability": 0.6, **charge}, {"probability": 0.4, **park}]
    actions = [{"name": "bay", "outcomes": [park]}, {"name": "charger", "outcomes": offered}]
    return {"name": name, "probability": probability, "actions": actions}


problem = TableProblem(
    name="car park",
    horizon=steps,
    resources={"bays": 40, "chargers": 6},
    objectives={"fees": 2, "charges": 0.15},
    types=[driver("shopper", 0.4, 60, fee=4), driver("commuter", 0.3, 480, fee=9)],
)

print(f"LP-S: {solve_lp_s(problem).value:.4f}")
for agent in ("greedy", "imwu"):
    print(f"{agent}: {run(problem, agent).objective:.4f}")
