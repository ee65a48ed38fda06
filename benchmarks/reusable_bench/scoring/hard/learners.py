"""A learning algorithm as the protocol sees it, and one training of it."""

from __future__ import annotations

import contextlib
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from reusable_agents import Agent, TrainedPolicy, make_agent, prepare, train
from reusable_agents.support import (
    Progress,
    WeakPolicyWarning,
    check_fit,
    duplicate,
    play_seeds,
    plays_batches,
    prepares,
)
from reusable_bench.results.records import Record
from reusable_env import Problem, ReusableError, load_problem
from reusable_env.kernels import Timing
from reusable_env.support import HORIZON, check_whole, instance_name

_FIRST_INSTANCE, _INSTANCES = 100, 16
_CURVE_POINTS, _CURVE_EPISODES = 7, 1
_TRAINING_SHARE = 0.8  # of the progress. The rest is for scoring.
_PPO_SHARE, _PPO_SHARE_AT_ONCE = 0.9, 0.6
"""Of the budget. The rest is for its last rollout, which runs over, and at once for its warm-up."""


class Plan(NamedTuple):
    """What is trained on, for how many steps, and what is then scored for how many episodes."""

    problem: str
    steps: int
    scored: list[str]
    episodes: int


class Point(Record):
    """A policy after some steps, by its objective on each scored instance in each episode."""

    steps: int
    objectives: list[list[float]]


class Training(Record):
    """One training. The last point has all the episodes, and the others only the first.

    Attributes:
        seconds: The processor time of the training, without the scoring.
        apart: Why its policy cannot be compared with others', if so.
    """

    points: list[Point]
    seconds: float
    apart: str | None = None


class Course:
    """What a learner is given for one training.

    Attributes:
        scenario: Its name and settings. Instances from ``seed=100`` up may be trained on.
        instances: Sixteen of those, spelled as an environment takes them.
        steps: The budget: the actions taken, summed over all copies of the environment.
        seed: Take all randomness from it.
    """

    def __init__(self, plan: Plan, seed: int, progress: Progress) -> None:
        self.scenario, self.steps, self.seed = plan.problem, plan.steps, seed
        self.instances = [
            instance_name(plan.problem, _FIRST_INSTANCE + n) for n in range(_INSTANCES)
        ]
        self._budget, self._progress = plan.steps, progress
        self._kept: list[tuple[int, Agent]] = []

    def report(self, steps: int, policy: Any) -> None:
        """Hand in the policy as it is after so many steps: anything that ``as_agent`` takes.

        It is copied. The last one within the budget is scored, and some earlier ones make the
        learning curve. One past the budget ends the training.
        """
        kept = self._kept
        steps = check_whole("steps in report", steps, kept[-1][0] if kept else 0, HORIZON)
        steps = max(steps, getattr(policy, "num_timesteps", 0))  # Stable-Baselines3's own count.
        if steps > self._budget:
            raise _Spent
        if len(kept) > 1 and kept[-1][0] - kept[-2][0] < self._budget / _CURVE_POINTS:
            kept.pop()
        kept.append((steps, duplicate(make_agent(policy))))
        self._progress(_TRAINING_SHARE * steps / max(self._budget, 1))


class _Spent(BaseException):
    """Ends a training. Like Ctrl-C, it passes the learner's handlers of errors."""


class Learner(Agent):
    """A learning algorithm, for ``score(learner, suite="hard")``. It can be used as a decorator.

    Args:
        learn: Takes a ``Course``, trains from scratch, and calls its ``report`` now and then. It
            raises ``ReusableError`` for a scenario that it does not fit.
    """

    knows = "trained"

    def __init__(self, learn: Callable[[Course], object]) -> None:
        if not callable(learn):
            raise ReusableError("Learner takes a function of one argument, the course.")
        self.learn, self.__name__ = learn, getattr(learn, "__name__", type(learn).__name__)

    def for_timing(self, timing: Timing) -> Agent:
        raise ReusableError("A Learner has no policy yet. Score it with --suite hard.")

    def act(self, observation: Any, info: Mapping[str, Any]) -> Any:
        return self.for_timing("at once")


@Learner
def ppo(course: Course) -> None:
    """Train the built-in ``ppo`` across instances. It sees no return times."""
    problem = load_problem(course.instances[0])
    # Its own budget counts customers, and serving at once a step need not bring one.
    share = _PPO_SHARE if problem.waits else _PPO_SHARE_AT_ONCE * problem.probabilities.sum()
    with warnings.catch_warnings(action="ignore", category=WeakPolicyWarning):
        train(
            course.scenario,
            steps=int(share * course.steps),
            seed=course.seed,
            returns=False,
            instances=_INSTANCES,
            watch=course.report,
        )


def sees_returns(agent: Agent) -> bool:
    """Tell whether an agent observes when held units will come back."""
    return bool(getattr(agent, "returns", False) is True or agent.env_options.get("returns"))


class Trial(Agent):
    """One training and its scoring, as the preparation of an agent, which any worker can do."""

    knows = "trained"
    training: Training

    def __init__(self, learner: Learner, plan: Plan, seed: int) -> None:
        self._learner, self._plan, self._seed = learner, plan, seed

    def prepare(self, problem: Problem, progress: Progress) -> None:
        plan, started = self._plan, time.process_time()
        course = Course(plan, self._seed, progress)
        with contextlib.suppress(_Spent):
            vars(self).pop("_learner").learn(course)  # It need not travel back.
        seconds, kept = time.process_time() - started, course._kept
        if not kept:
            raise ReusableError(
                f"The learner reported no policy within {plan.steps:,} steps. Have it call "
                "course.report(steps, policy) before the budget is passed."
            )
        problems, points = [load_problem(each) for each in plan.scored], list[Point]()
        for steps, agent in kept:
            last = len(points) == len(kept) - 1
            seeds = range(plan.episodes if last else _CURVE_EPISODES)
            points.append(Point(steps=steps, objectives=[_play(p, agent, seeds) for p in problems]))
            progress(_TRAINING_SHARE + (1 - _TRAINING_SHARE) * len(points) / len(kept))
        self.training = Training(points=points, seconds=seconds, apart=_apart(agent, problems))

    def act(self, observation: Any, info: Mapping[str, Any]) -> Any:
        raise NotImplementedError


def _play(problem: Problem, policy: Agent, seeds: range) -> list[float]:
    agent = duplicate(policy)
    check_fit(agent, problem)
    prepare(agent, problem)
    batches = [list(seeds)] if plays_batches(agent) else [[seed] for seed in seeds]
    return [
        run.objective for each in batches for run in play_seeds(problem, duplicate(agent), each)
    ]


def _apart(policy: Agent, scored: list[Problem]) -> str | None:
    if isinstance(policy, TrainedPolicy):
        seen = [policy.training.get("problem_fingerprint")]
    elif prepares(policy):
        return "its policy is shown each scored instance"
    else:
        seen = getattr(policy, "trained_on", None) or []
    if any(problem.fingerprint in seen for problem in scored):
        return "it trains on the scored instances"
    return "it sees return times" if sees_returns(policy) else None
