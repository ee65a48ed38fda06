"""``train``: one entry for every learned policy."""

from __future__ import annotations

import os
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

from reusable_agents.core.protocol import Progress
from reusable_agents.policies.trained import TrainedPolicy, trained_for
from reusable_agents.running.episode import no_progress
from reusable_agents.training.logs.training import LOG_ALGORITHMS, rule_course, train_on_log
from reusable_agents.training.recipes import (
    RECIPES,
    WAITING_ALGORITHMS,
    choose_actions,
    default_steps,
)
from reusable_agents.training.search import search
from reusable_agents.training.training_run import UNFINISHED_FILE, TrainingRun
from reusable_agents.training.waiting.logs import waiting_course
from reusable_agents.training.waiting.search import search_waiting, usual_steps
from reusable_env import ReplayProblem, ReusableError, load_problem
from reusable_env.support import (
    HORIZON,
    ProblemLike,
    check_choice,
    check_number,
    check_whole,
    instance_name,
    require_extra,
)

_MOST_INSTANCES = 10_000


def check_training(algo: str, steps: int | None, seed: int) -> tuple[int, int]:
    """Refuse what cannot be trained, before any work. Return the steps and the seed."""
    check_choice("algorithm", algo, RECIPES)
    if algo != "policy-search":
        require_extra("sb3_contrib", "rl", f"Training {algo}")
    steps = RECIPES[algo].steps if steps is None else check_whole("steps", steps, 0, HORIZON)
    return steps, check_whole("seed", seed, 0, 2**31)


def train(
    problem: ProblemLike,
    algo: str = "ppo",
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int = 0,
    actions: str | None = None,
    returns: bool | None = None,
    instances: int = 0,
    resume: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
    watch: Callable[[int, TrainedPolicy], object] | None = None,
    **settings: Any,
) -> TrainedPolicy:
    """Train a policy, and return its best checkpoint. Warn if that earns less than ``greedy``.

    Args:
        problem: Of a replayed log, training sees only the training part. ``policy-search`` and
            ``ppo`` learn a rule from its true requests. The others learn from its fitted
            problem, as those two do when given ``actions``, ``returns`` or ``settings``.
        algo: ``"ppo"``, ``"maskable-ppo"``, ``"dqn"``, ``"sac"`` or ``"policy-search"``.
        steps: The budget, by default the algorithm's own. 0 gives the untrained policy.
        minutes: Also stop after this long. Training is then no longer repeatable.
        seed: Of the training. Its episodes are apart from any benchmark's.
        actions: ``"scores"``, which is PPO's default and trains the network that all options
            share, or ``"direct"`` or ``"prices"``, which train one on the flat observation.
        returns: Whether PPO on scores sees return times, as it does by default.
        instances: Train PPO on scores across this many fresh instances of a named scenario, and
            choose the checkpoint on three others. None of them is the instance that is named.
        resume: A folder in which each checkpoint is saved. The same call, made again after an
            interruption, carries on from there.
        progress: Is told the share of the budget that is spent.
        watch: Is given the steps and the policy of each checkpoint, except on a log's requests.
            With score actions they include this call's warm-up, and those in which nobody came.
        settings: Passed to the Stable-Baselines3 algorithm, such as ``learning_rate``.
    """
    budget, (steps, seed) = steps, check_training(algo, steps, seed)
    named, problem = problem, load_problem(problem)
    minutes = None if minutes is None else check_number("minutes", minutes, 1e-3, 1e6)
    if waits := problem.briefing.terms is not None:
        check_choice(f"algorithm for a {problem.briefing.timing} problem", algo, WAITING_ALGORITHMS)
    if isinstance(problem, ReplayProblem):
        by_network = waits and algo == "ppo" and choose_actions(algo, problem, actions) == "scores"
        is_plain = not (returns or instances or (not by_network and (actions or settings)))
        if algo in LOG_ALGORITHMS and is_plain and problem.training is not None:
            budget = None if budget is None else steps
            known = problem.training
            if by_network:
                from reusable_agents.training.ppo.logs import ppo_course  # Loads torch.

                course = ppo_course(known, seed, settings)
            else:
                course = waiting_course(known, algo) if waits else rule_course(algo)
            stored, record = train_on_log(known, algo, course, budget, minutes, seed, progress)
            policy = trained_for(problem, stored)
            policy.training = record
            policy.prepare(problem, progress)
            return policy
        if waits:
            raise ReusableError(
                "A log of a queue or of bookings is learnt from its training requests. Give it "
                "some, and leave out actions, returns, instances and settings."
            )
        problem = problem.fitted
    actions = choose_actions(algo, problem, actions)
    searches = waits and algo == "policy-search"
    usual = usual_steps(problem) if searches else default_steps(algo, actions, problem)
    steps = usual if budget is None else steps
    for key, value in settings.items():
        if algo == "policy-search" or not isinstance(value, int | float | str):
            raise ReusableError(f"{algo} cannot take {key}={value!r}. Leave it out.")
    instances = check_whole("instances", instances, 0, _MOST_INSTANCES)
    if actions != "scores" and (instances or returns):
        raise ReusableError(
            "Only the shared network takes instances or returns. Use ppo with actions='scores'."
        )
    if waits and returns:
        raise ReusableError("Where requests wait there are no return times. Leave returns out.")
    instance = (lambda n: load_problem(instance_name(named, n))) if instances else None
    run = TrainingRun(problem, seed, steps, usual, minutes, progress, instances, instance)
    run.watch = watch
    asked = {"steps": steps, "actions": actions} | ({"instances": instances} if instances else {})
    if resume is not None:
        identity: dict[str, Any] = {
            "release": metadata.version("reusable-env"),
            "problem": problem.fingerprint,
        }
        identity |= {"algo": algo, "seed": seed, "returns": returns is not False}
        run.resume(Path(resume), identity | asked | {"settings": settings})
    if algo == "policy-search":
        used = search_waiting(run) if waits else search(run)
    elif actions == "scores":
        from reusable_agents.training.ppo.training import train_shared  # Loads torch.

        used = train_shared(run, returns is not False, settings)
    else:
        from reusable_agents.training.networks import train_network

        used = train_network(run, algo, actions, settings)
    if resume is not None:
        Path(resume, UNFINISHED_FILE).unlink(missing_ok=True)
    if steps:
        run.warn_if_weak()
    policy = run.best()
    policy.training = {
        "algo": algo,
        "problem": problem.name,
        "problem_fingerprint": problem.fingerprint,
        "seed": seed,
        "settings": asked | used,
        "lp_s": run.lp_s,
        "bound": run.score_bound(),
        "checkpoints": run.checkpoints,
        "chosen": run.chosen,
    }
    return policy
