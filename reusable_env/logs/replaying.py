"""From a log to a problem that plays its true requests, and that problem's upper bound."""

from __future__ import annotations

import numpy as np

from reusable_env.errors import ReusableError
from reusable_env.logs.fitting import FitSettings, learn
from reusable_env.logs.log import Log
from reusable_env.logs.packing import best_packing
from reusable_env.problems import ReplayProblem


def replay_problem(
    log: Log, train_fraction: float | None = None, settings: FitSettings | None = None
) -> ReplayProblem:
    """Return the problem in which the log's requests arrive as they did, one a step.

    With ``train_fraction``, that first share of the requests gives the types, their means and
    the KPI targets, and the rest is replayed, starting with everything free. Without it the
    whole log does both, and the problem is marked as in-sample.
    """
    known = len(log) if train_fraction is None else _training_size(len(log), train_fraction)
    first = 0 if train_fraction is None else known
    model = learn(log, known, settings or FitSettings())
    played = log[first:]
    return ReplayProblem(
        model.problem,
        types=model.types[first:],
        amounts=played.amounts,
        rewards=played.rewards,
        durations=played.steps(),
        in_sample=train_fraction is None,
        name=log.name,
    )


def hindsight(replay: ReplayProblem, *, relaxed: bool = False) -> float:
    """Return the most that any policy could earn on a replay, even one that knew the future.

    It is the optimum of the LP that may admit any share of each request. With one objective it
    is in that objective's raw units. With several, it is the most that the smallest of total ÷
    KPI target can be.

    Args:
        replay: From `replay_problem`.
        relaxed: Also let in shares of the requests that are larger than the capacity. No policy
            can admit those, so this bound is the looser.
    """
    capacity = np.array(list(replay.fitted.resources.values()), dtype=float)
    targets = np.array(list(replay.fitted.objectives.values()), dtype=float)
    allowed = np.all(replay.amounts <= capacity, axis=1, keepdims=True) | relaxed
    shares, scores = replay.amounts * allowed / capacity, replay.rewards * allowed / targets
    value = best_packing(shares, scores, replay.durations)
    return value * float(targets[0]) if len(targets) == 1 else value


def _training_size(requests: int, fraction: float) -> int:
    if not 0 < fraction < 1:
        raise ReusableError(f"--train-fraction is {fraction!r}. Give a number between 0 and 1.")
    known = round(requests * fraction)
    if not 0 < known < requests:
        raise ReusableError(
            f"--train-fraction {fraction} of {requests:,} requests leaves none to "
            f"{'replay' if known else 'train on'}. Give another fraction, or a longer log."
        )
    return known
