"""``train``: one entry for every learned policy."""

from __future__ import annotations

from typing import Any

from reusable_agents.core.episode import no_progress
from reusable_agents.core.protocol import Progress
from reusable_agents.learning.policy import TrainedPolicy
from reusable_agents.learning.recipes import RECIPES, choose_actions
from reusable_agents.learning.search import search
from reusable_agents.learning.selection import Session
from reusable_env import ReplayProblem, ReusableError, limits
from reusable_env.errors import check_choice, check_number, check_whole, require_extra
from reusable_env.scenarios import ProblemLike, load_problem


def check_training(algo: str, steps: int | None, seed: int) -> tuple[int, int]:
    """Refuse what cannot be trained, before any work. Return the steps and the seed."""
    check_choice("algorithm", algo, RECIPES)
    if algo != "policy-search":
        require_extra("sb3_contrib", "rl", f"Training {algo}")
    steps = RECIPES[algo].steps if steps is None else check_whole("steps", steps, 0, limits.HORIZON)
    return steps, check_whole("seed", seed, 0, 2**31)


def train(
    problem: ProblemLike,
    algo: str = "ppo",
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int = 0,
    actions: str | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> TrainedPolicy:
    """Train a policy, and return its best checkpoint.

    Args:
        problem: For a replayed log, training sees only its fitted problem.
        algo: ``"ppo"``, ``"maskable-ppo"``, ``"dqn"``, ``"sac"`` or ``"policy-search"``.
        steps: The budget, by default the algorithm's own. 0 gives the untrained policy.
        minutes: Also stop after this long. Training is then no longer repeatable.
        seed: Of the training. Its episodes are apart from any benchmark's.
        actions: ``"direct"`` or ``"prices"``. PPO's default is prices where offers are sets.
        progress: Is told the share of the budget that is spent.
        settings: Passed to the Stable-Baselines3 algorithm, such as ``learning_rate``.
    """
    steps, seed = check_training(algo, steps, seed)
    problem = load_problem(problem)
    problem = problem.fitted if isinstance(problem, ReplayProblem) else problem
    actions = choose_actions(algo, problem, actions)
    minutes = None if minutes is None else check_number("minutes", minutes, 1e-3, 1e6)
    for key, value in settings.items():
        if algo == "policy-search" or not isinstance(value, int | float | str):
            raise ReusableError(f"{algo} cannot take {key}={value!r}. Leave it out.")
    session = Session(problem, seed, steps, minutes, progress)
    if algo == "policy-search":
        used = search(session)
    else:
        from reusable_agents.learning.networks import train_network  # Loads torch.

        used = train_network(session, algo, actions, settings)
    policy = session.best()
    policy.training = {
        "algo": algo,
        "problem": problem.name,
        "problem_fingerprint": problem.fingerprint,
        "seed": seed,
        "settings": {"steps": steps, "actions": actions, **used},
        "lp_s": session.bound,
        "checkpoints": session.checkpoints,
        "chosen": session.chosen,
    }
    return policy
