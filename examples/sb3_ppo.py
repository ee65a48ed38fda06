"""Train Stable-Baselines3's PPO to set prices for the resources of a cloud.

python examples/sb3_ppo.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

from reusable_agents import run
from reusable_env.sb3 import ReusableVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

# The policy sets prices for the next 5 steps, and the oracle turns them into decisions.
# That works for any problem, the assortments too.
envs = ReusableVecEnv("cloud", num_envs=32, actions="prices", hold=5, balance=1, reward="shaped")
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=64,
    batch_size=512,
    learning_rate=1e-3,
    gamma=0.9,
    policy_kwargs={"log_std_init": -1},
    seed=0,
)


def report(name, agent):
    print(f"{name}: {run('cloud', agent, horizon=min(steps, 50_000)).objective:.4f}")


report("greedy", "greedy")
report("untrained", model)  # Its actions are near 0, which plays LP-S's prices.
report("ppo", model.learn(steps))
