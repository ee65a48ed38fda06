"""One training: its budget, its episodes, its checkpoints, and the file that it resumes from."""

from __future__ import annotations

import io
import itertools
import json
import math
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from reusable_agents.core.protocol import Agent, Progress
from reusable_agents.policies.trained import Checkpoint, TrainedPolicy, read_policy
from reusable_agents.rules.greedy import Greedy
from reusable_agents.running.episode import play, prepare
from reusable_agents.training.task import Task
from reusable_env import Problem, ReusableError, solve_bound
from reusable_env.support import check_format, read_bytes, write_atomically

STAGES = 10
UNFINISHED_FILE, _UNFINISHED_FORMAT = "unfinished.zip", 1

# Benchmarks count seeds from 0. Each training seed has its own blocks, far above them.
_FIRST_SEED, _BLOCK = 2**48, 2**24
_FIRST_INSTANCE, _HELD_OUT = 2**20, 3
_SCORING_STEPS, _LEAST_SCORING = 250_000, 0.1
_CLEARLY_LESS = 0.97  # of first come's objective, on the same episodes


class WeakPolicyWarning(UserWarning):
    """Training ended with a policy that earns less than first come, first served."""


class TrainingRun:
    """Scores policies on seeds that no benchmark uses, and keeps the best.

    Attributes:
        spent: The share of the budget that is spent.
        steps_done: The steps before this process began.
        state: What the algorithm saved at its last checkpoint, if it is being resumed.
        uncounted: The environment's steps that the budget leaves out, as when nobody came.
        watch: Is given all of the environment's steps, and the policy, at each checkpoint.
    """

    uncounted = 0
    watch: Callable[[int, TrainedPolicy], object] | None = None

    def __init__(
        self,
        problem: Problem,
        seed: int,
        steps: int,
        usual_steps: int,
        minutes: float | None,
        progress: Progress,
        instances: int = 0,
        instance: Callable[[int], Problem] | None = None,
    ) -> None:
        self.problem, self.seed, self.steps = problem, seed, steps
        self.task = Task(problem)
        self.duration, self.episode = self.task.duration, self.task.episode
        self.first_training_seed = _FIRST_SEED + 2 * _BLOCK * seed
        self._instances, self._instance = instances, instance
        self._tasks: dict[int, Task] = {}
        self.types = max(instances, 1) * len(problem.probabilities)
        # Checkpoints are chosen on instances that are never trained on.
        self.judges = [self._task(-1 - n) for n in range(_HELD_OUT)] if instances else [self.task]
        # A budget too small to learn much is not worth a long look either.
        look = np.clip(_SCORING_STEPS // self.episode, 3, 200) // len(self.judges)
        share = np.clip(steps / np.clip(usual_steps, 1, 2 * _SCORING_STEPS), _LEAST_SCORING, 1)
        self._judged, self._usual_steps = math.ceil(look * share), usual_steps
        self.lp_s = float(np.mean([judge.lp_s.value for judge in self.judges]))
        self.checkpoints: list[Checkpoint] = []
        self.chosen, self.steps_done, self.spent = 0, 0, 0.0
        self.state: bytes | None = None
        self._best: TrainedPolicy | None = None
        self._file: Path | None = None
        self._progress, self._minutes, self._started = progress, minutes, time.perf_counter()

    def episodes(self, stage: int) -> Iterator[tuple[Task, int]]:
        """Yield a stage's episodes: an instance, and a seed."""
        random = np.random.default_rng([self.seed, stage])
        for number in itertools.count():
            place = int(random.integers(self._instances)) if self._instances else 0
            yield self._task(place), self.first_training_seed + (number * 64 + stage) % _BLOCK

    def score(self, policy: Agent) -> float:
        """Return a policy's mean objective. All policies meet the same episodes."""
        objectives = []
        for judge, seeds in self._scoring_episodes():
            prepare(policy, judge.problem)
            objectives += [play(judge.problem, policy, s, judge.episode).objective for s in seeds]
        return float(np.mean(objectives))

    def score_bound(self) -> float:
        """Return the bound on ``score``, for the demand that its episodes have."""
        values = []
        for judge, seeds in self._scoring_episodes():
            bound = solve_bound(judge.problem, judge.episode)
            values += [bound.for_seed(seed).value for seed in seeds]
        return float(np.mean(values))

    def checkpoint(self, policy: TrainedPolicy, steps: int, state: bytes = b"") -> None:
        """Add a point to the learning curve, keep the policy if it is the best, and save."""
        objective, seconds = self.score(policy), time.perf_counter() - self._started
        if self._best is None or objective > self.checkpoints[self.chosen]["objective"]:
            self._best, self.chosen = policy, len(self.checkpoints)
        self.checkpoints.append({"steps": steps, "seconds": seconds, "objective": objective})
        if self._file is not None:
            self._save(self._file, state)
        if self.watch is not None:
            self.watch(steps + self.uncounted, policy)

    def share_done(self, steps: int) -> float:
        """Report and return the share of the budget that is spent, in steps or in time."""
        share = steps / self.steps if self.steps else 1.0
        if self._minutes is not None:
            share = max(share, (time.perf_counter() - self._started) / 60 / self._minutes)
        self.spent = min(share, 1.0)
        self._progress(self.spent)
        return share

    def best(self) -> TrainedPolicy:
        """Return the best checkpoint."""
        assert self._best is not None
        return self._best

    def warn_if_weak(self) -> None:
        """Say so if the best checkpoint earns less than ``greedy``, which needs no training."""
        ours, theirs = self.checkpoints[self.chosen]["objective"], self.score(Greedy())
        if ours >= _CLEARLY_LESS * theirs:
            return
        earns = f"{ours / theirs:.0%} of what greedy does" if ours else "nothing"
        done, cure = self.checkpoints[-1]["steps"], "Train for longer, or try another algorithm."
        if done < self._usual_steps:
            cure = f"Train for longer: the default is {self._usual_steps:,} steps."
        message = f"After {done:,} steps, the policy for {self.problem.name!r} earns {earns}."
        warnings.warn(f"{message} {cure}", WeakPolicyWarning, stacklevel=3)

    def resume(self, folder: Path, identity: Mapping[str, Any]) -> None:
        """Save to a folder from now on, and take up the same training if it was left there."""
        self._file, self._identity = folder / UNFINISHED_FILE, json.loads(json.dumps(identity))
        if not self._file.exists():
            return
        cure = "Delete it to start again."
        try:
            with zipfile.ZipFile(io.BytesIO(read_bytes(self._file))) as archive:
                stored = json.loads(archive.read("training.json"))
                check_format(stored, _UNFINISHED_FORMAT, "unfinished training")
                best, state = read_policy(archive.read), archive.read("state")
            checkpoints, chosen, theirs = (
                stored["checkpoints"],
                stored["chosen"],
                stored["identity"],
            )
        except (ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            raise ReusableError(f"{self._file} cannot be resumed: {error} {cure}") from None
        for key, value in self._identity.items():
            if theirs.get(key) != value:
                other = f"with another {key}: {theirs.get(key)!r}"
                if key == "problem":
                    name = stored.get("problem")
                    same = ", with other settings or numbers" * (name == self.problem.name)
                    other = f"on another problem: {name!r}{same}"
                raise ReusableError(
                    f"{self._file} is an unfinished training {other}. Give the same to resume "
                    f"it, or choose another folder. {cure}"
                )
        self._best, self.state, self.checkpoints, self.chosen = best, state, checkpoints, chosen
        self.steps_done = checkpoints[-1]["steps"]
        self._started -= checkpoints[-1]["seconds"]

    def _scoring_episodes(self) -> Iterator[tuple[Task, range]]:
        for number, judge in enumerate(self.judges):
            first = self.first_training_seed + _BLOCK + number * self._judged
            yield judge, range(first, first + self._judged)

    def _save(self, path: Path, state: bytes) -> None:
        stored = {"format": _UNFINISHED_FORMAT, "identity": self._identity}
        stored |= {"problem": self.problem.name}
        stored |= {"checkpoints": self.checkpoints, "chosen": self.chosen}
        files = {
            "training.json": json.dumps(stored).encode(),
            "state": state,
            **self.best()._files(),
        }
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        write_atomically(path, data.getvalue())

    def _task(self, place: int) -> Task:
        if self._instance is None:
            return self.task
        if place not in self._tasks:
            problem = self._instance(_FIRST_INSTANCE + place)
            sizes = [
                (len(b.types), b.options, len(b.resources))
                for b in (problem.briefing, self.problem.briefing)
            ]
            if sizes[0] != sizes[1]:
                raise ReusableError("The instances differ in size. Train on one of them.")
            self._tasks[place] = Task(problem, place * len(problem.probabilities))
        return self._tasks[place]
