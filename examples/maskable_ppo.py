"""Train sb3-contrib's MaskablePPO, which never picks an action that has no room.

python examples/maskable_ppo.py [STEPS]
"""

import sys

from sb3_contrib import MaskablePPO

from reusable_agents import run
from reusable_env.sb3 import ReusableVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000

# MaskablePPO finds action_masks() by itself, so no wrapper is needed.
envs = ReusableVecEnv("cloud", num_envs=32, horizon=5_000, reward="shaped", balance=1)
model = MaskablePPO(
    "MlpPolicy", envs, n_steps=64, batch_size=512, learning_rate=1e-3, gamma=0.9, seed=0
)
model.learn(steps)

# run() hands the model its masks. So does sb3-contrib's evaluate_policy, but SB3's own does not.
for name, agent in {"greedy": "greedy", "maskable ppo": model}.items():
    print(f"{name}: {run('cloud', agent, horizon=min(steps, 20_000)).objective:.4f}")
