"""The environment's share of a Stable-Baselines3 PPO training on ``ReusableVecEnv``.

    python -m speed.training

The share is the time spent inside ``step``, over that of ``learn``.
"""

from __future__ import annotations

import time
from typing import Any

import torch
from stable_baselines3 import PPO

from reusable_env.sb3 import ReusableVecEnv

STEPS = 16_384
# The library's defaults spend long on each sample. Large batches leave the environment more.
LEARNERS: dict[str, tuple[int, dict[str, Any]]] = {
    "8 copies, PPO's defaults": (8, {}),
    "256 copies, batches of 4,096": (256, {"n_steps": 32, "batch_size": 4_096, "n_epochs": 4}),
}


class TimedVecEnv(ReusableVecEnv):
    """Adds up the time that its steps take."""

    seconds = 0.0

    def step(self, actions: Any) -> Any:
        started = time.perf_counter()
        result = super().step(actions)
        self.seconds += time.perf_counter() - started
        return result


def share(problem: str, copies: int, settings: dict[str, Any], **options: Any) -> float:
    """Return the environment's share of one training."""
    envs = TimedVecEnv(problem, copies, seed=0, **options)
    policy = "MlpPolicy" if options["observation"] == "flat" else "MultiInputPolicy"
    model = PPO(policy, envs, seed=0, device="cpu", **settings)
    envs.reset()  # This loads the compiled code.
    started = time.perf_counter()
    model.learn(STEPS)
    return envs.seconds / (time.perf_counter() - started)


def main() -> None:
    """Print the table."""
    torch.set_num_threads(1)
    print("| Problem | Learner | Flat | With `info=False` | `options` |\n|---|---|---:|---:|---:|")
    cases: list[dict[str, Any]] = [
        {"observation": "flat"},
        {"observation": "flat", "info": False},
        {"observation": "options"},
    ]
    for problem in ("cloud", "assortment-20"):
        for name, learner in LEARNERS.items():
            cells = [f"{share(problem, *learner, **options):.1%}" for options in cases]
            print(f"| `{problem}` | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
