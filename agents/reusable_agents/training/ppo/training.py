"""``ppo`` on scores: its settings for each kind of problem, and its loop."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3.common.utils import set_random_seed

from reusable_agents.policies.shared import StoredShared
from reusable_agents.policies.shared_waiting import StoredSharedWaiting
from reusable_agents.policies.stored import Stored
from reusable_agents.policies.trained import trained_for
from reusable_agents.training.models import own_randomness, restore, snapshot
from reusable_agents.training.ppo.bookings import BookingExperience
from reusable_agents.training.ppo.learner import Learner, Settings
from reusable_agents.training.ppo.queues import QueueExperience
from reusable_agents.training.ppo.rollouts import Experience
from reusable_agents.training.ppo.serving import ServingExperience, serving_settings
from reusable_agents.training.training_run import STAGES, TrainingRun
from reusable_env import Problem, ReusableEnv
from reusable_env.kernels import hindrances
from reusable_env.support import call_with

WAITING: Mapping[str, type[QueueExperience | BookingExperience]] = {
    "queue": QueueExperience,
    "booking": BookingExperience,
}
_WAITING_STAGES = 5  # Their checkpoints are scored on long episodes.
_FIRST_SCORES = {"queue": 1.0, "booking": -2.0}
"""An idle start would let a queue grow. An eager one would jam a calendar, and never decline."""


def train_shared(run: TrainingRun, returns: bool, given: Mapping[str, Any]) -> dict[str, Any]:
    """Train, leaving the checkpoints in ``run``. Return the algorithm's settings."""
    problem, kind = run.problem, WAITING.get(run.problem.briefing.timing)
    chosen = kind.settings(problem, given) if kind else serving_settings(run, given)
    settings, stages = (
        call_with(Settings, "ppo", chosen),
        _WAITING_STAGES if problem.waits else STAGES,
    )

    def checkpoint(steps: int) -> None:
        stored: Stored = (
            StoredSharedWaiting.of(learner.layers(), problem.briefing.timing)
            if problem.waits
            else StoredShared.of(learner.layers(), returns, run.task.clock is not None)
        )
        run.checkpoint(trained_for(problem, stored), steps, snapshot(learner))
        learner.logger.record("eval/objective", run.checkpoints[-1]["objective"])
        learner.logger.dump(steps)

    with own_randomness():
        learner = new_learner(problem, settings, run.seed)
        if run.state is None:
            checkpoint(0)
        else:
            restore(learner, run.state)
        if run.share_done(run.steps_done) < 1:
            # A resumed training goes on in fresh episodes.
            stage = len(run.checkpoints)
            set_random_seed(int(np.random.SeedSequence([run.seed, stage]).generate_state(1)[0]))
            experience: Experience
            if kind:
                episodes = ((task.problem, seed) for task, seed in run.episodes(stage))
                experience = kind(episodes, chosen)
            else:
                experience = ServingExperience(run, stage, chosen, returns, learner.layers())
            experience.steps = run.steps_done
            while run.spent < 1:
                learner.learn(experience, run.spent)
                done = min(run.share_done(experience.steps), 1)
                if done * stages >= min(len(run.checkpoints), stages):
                    checkpoint(experience.steps)
        learner.logger.close()
    return chosen if problem.waits else chosen | {"returns": returns}


def new_learner(problem: Problem, settings: Settings, seed: int) -> Learner:
    """Return a learner of random weights."""
    blocks = hindrances(problem.briefing).any()
    env = ReusableEnv(problem, observation="options", actions="scores", blocks=blocks)
    learner = Learner(env, settings, seed)
    learner.network.raise_scores(_FIRST_SCORES.get(problem.briefing.timing, 0.0))
    return learner
