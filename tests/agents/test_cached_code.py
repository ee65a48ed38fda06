"""A new process runs from the disk cache, without loading Numba's compiler."""

import json
import subprocess
import sys

PROGRAM = """
import reusable_agents, reusable_env

found = []
for problem in ("trunk", "assortment-20(types=20)"):
    for agent in ("imwu", "bid-price"):
        found.append(reusable_agents.run(problem, agent, horizon=5_000).objective)
    env = reusable_env.ReusableEnv(problem)
    env.reset(seed=0)
    env.action_space.seed(0)
    found.append(sum(env.step(env.action_space.sample())[1] for _ in range(50)))
"""
REPORT = "import json, sys; print(json.dumps([found, 'numba.np.arraymath' in sys.modules]))"


def test_cached_kernels_give_the_same_results_without_the_compiler():
    here = {}
    exec(PROGRAM, here)
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM + REPORT])
    assert json.loads(printed) == [here["found"], False]
