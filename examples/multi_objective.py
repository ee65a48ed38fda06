"""Trace the trade-off between two objectives with MO-Gymnasium's vector rewards.

python examples/multi_objective.py [STEPS]
"""

import sys

import mo_gymnasium
import numpy as np
from mo_gymnasium.wrappers import MORecordEpisodeStatistics

from reusable_env import load_problem, solve_lp_s

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000

problem = load_problem("workforce")
env = mo_gymnasium.make("reusable_env:Reusable-v0", problem=problem, reward="vector", horizon=steps)
env = MORecordEpisodeStatistics(env)
prices = solve_lp_s(problem).resource_prices

# Each weighting gives one policy: serve whoever is worth more than the resources that they hold.
for share in np.linspace(0, 1, 5):
    weights = [share, 1 - share]
    _, info = env.reset(seed=0)
    truncated = False
    while not truncated:
        action = problem.briefing.oracle(info["type"], weights, prices, info["action_mask"])
        _, rewards, _, truncated, info = env.step(action)
    means = zip(problem.objectives, info["episode"]["r"] / steps, strict=True)
    print(f"weights {share:.2f} and {1 - share:.2f}:", *(f"{k} {mean:.3f}" for k, mean in means))
