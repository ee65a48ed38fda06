"""Train your own learner on the hard suite by its protocol, and print its score.

python examples/hard_suite.py [STEPS [SCENARIO]]

It takes some hours. With STEPS it is a quick try, which the score then says. Put your method in
`my_ppo`.
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from reusable_agents.sb3 import OptionsPolicy
from reusable_bench import Learner, score
from reusable_env import ReusableEnv, load_problem

OPTIONS = {"observation": "options", "actions": "scores", "reward": "shaped", "info": False}
COPIES, ROLLOUT = 8, 128


@Learner
def my_ppo(course):
    """One training from scratch. It is called for each scenario and training seed."""
    # Where nobody waits, the agent can be shown the demand that each option would block.
    options = OPTIONS | {"blocks": not load_problem(course.scenario).waits}
    envs = DummyVecEnv(
        [lambda name=name: ReusableEnv(name, **options) for name in course.instances[:COPIES]]
    )
    model = PPO(
        OptionsPolicy,
        envs,
        n_steps=ROLLOUT,
        batch_size=512,
        n_epochs=2,
        learning_rate=5e-3,
        seed=course.seed,
    )
    while model.num_timesteps + COPIES * ROLLOUT <= course.steps:
        model.learn(COPIES * ROLLOUT, reset_num_timesteps=False)
        course.report(model.num_timesteps, model)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else None
    # The folder gets the learning curves, and the same call resumes there after an interruption.
    out = None if steps else "results/my_ppo"
    print(score(my_ppo, suite="hard", steps=steps, scenarios=sys.argv[2:] or None, out=out))
