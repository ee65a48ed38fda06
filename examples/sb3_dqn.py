"""Train Stable-Baselines3's DQN through a plain Gymnasium id.

python examples/sb3_dqn.py [STEPS]
"""

import sys

import gymnasium
from stable_baselines3 import DQN

from reusable_agents import run

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000

# The shaped reward charges for a server when it is taken, so a short look ahead is enough.
env = gymnasium.make("reusable_env:ReusableTrunk-v0", horizon=1_000, reward="shaped")
model = DQN("MlpPolicy", env, learning_rate=1e-3, gamma=0.9, target_update_interval=500, seed=0)
model.learn(steps)

for name, agent in {"greedy": "greedy", "dqn": model}.items():
    print(f"{name}: {run('trunk', agent, horizon=min(steps, 20_000)).objective:.4f}")
