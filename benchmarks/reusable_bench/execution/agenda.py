"""What is left to do, what may start now, and how far the work has come."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from reusable_agents import Agent
from reusable_bench.entrants import Entrant
from reusable_bench.execution.jobs import Failed, Finished, Job, Outcome, Prepared
from reusable_bench.results.records import Failure
from reusable_bench.study import Study
from reusable_env import ReusableError

Progress = Callable[[float, str], None]
"""Is told what share of a benchmark is done, and in a few words what is going on."""

_TRAINING_WEIGHT = 50
"""How many runs a training counts for in the share that is done."""


class Lane:
    """One agent's jobs on one problem: its preparation if it needs one, and then its seeds."""

    def __init__(self, study: Study, entrant: Entrant) -> None:
        self.study, self.entrant = study, entrant
        self.agent: Agent | bytes = entrant.agent
        self.waiting: deque[int | None] = deque(study.missing_seeds(entrant))
        if self.waiting and entrant.agent.knows != "online":
            self.waiting.appendleft(None)
        self.preparing = False

    def weight(self, seed: int | None) -> int:
        """Return what one of its jobs counts for in the share that is done."""
        return _TRAINING_WEIGHT if seed is None and self.entrant.trains else 1


class Task(NamedTuple):
    """A job that has been started."""

    ticket: int
    lane: Lane
    job: Job


class Agenda:
    """Hands out the jobs of some studies, and takes their outcomes back to them."""

    def __init__(self, studies: Sequence[Study], progress: Progress | None) -> None:
        lanes = (Lane(study, entrant) for study in studies for entrant in study.entrants)
        # Training is the longest job, so it starts first and the rest fills in beside it.
        self.lanes = sorted(lanes, key=lambda lane: not lane.entrant.trains)
        self.active: dict[int, Task] = {}
        self._shares: dict[int, float] = {}
        self._tickets = itertools.count()
        self._progress = progress
        self._runs = sum(study.seeds * len(study.entrants) for study in studies)
        to_run = sum(seed is not None for lane in self.lanes for seed in lane.waiting)
        self._runs_stored = self._runs_done = self._runs - to_run
        self._weight = sum(lane.weight(seed) for lane in self.lanes for seed in lane.waiting)
        self._weight_done = 0

    @property
    def waiting(self) -> int:
        """How many jobs have not been started."""
        return sum(len(lane.waiting) for lane in self.lanes)

    def take(self, lanes: Iterable[Lane] | None = None) -> Task | None:
        """Start the first job that is ready, of all lanes or of the given ones."""
        for lane in self.lanes if lanes is None else lanes:
            if lane.waiting and not lane.preparing:
                job = Job(lane.agent, lane.waiting.popleft(), lane.study.horizon, lane.study.warmup)
                lane.preparing = job.seed is None
                task = Task(next(self._tickets), lane, job)
                self.active[task.ticket] = task
                return task
        return None

    def put_back(self, ticket: int) -> None:
        """Let a run that was broken off wait for another start."""
        task = self._close(ticket)
        task.lane.waiting.appendleft(task.job.seed)

    def advance(self, ticket: int, share: float) -> None:
        """Note how far a job has come. News of one that has ended is ignored."""
        if ticket in self.active:
            self._shares[ticket] = min(max(share, 0.0), 1.0)
            self.report()

    def settle(self, ticket: int, outcome: Outcome) -> None:
        """Take in a job's outcome."""
        _, lane, job = self._close(ticket)
        label = lane.entrant.label
        self._weight_done += lane.weight(job.seed)
        if isinstance(outcome, Prepared):
            lane.agent, lane.preparing = outcome.agent, False
        elif isinstance(outcome, Finished):
            assert job.seed is not None
            lane.study.add(lane.entrant, job.seed, *outcome)
            self._runs_done += 1
        elif isinstance(outcome, Failed):
            lane.study.fail(Failure(agent=label, seed=job.seed, **outcome._asdict()))
            self._weight_done += len(lane.waiting)
            lane.waiting.clear()
        else:
            raise ReusableError(
                f"Agent {label!r} on {lane.study.problem.name!r}: {outcome.message}"
            )
        self.report()

    def report(self, remark: str = "") -> None:
        """Tell the user's callback where things stand."""
        if self._progress is None:
            return
        done = float(self._weight_done)
        words = [f"{self._runs_done:,} of {self._runs:,} runs"]
        if self._runs_stored:
            words.append(f"{self._runs_stored:,} resumed")
        for ticket, lane, job in self.active.values():
            share = self._shares.get(ticket, 0.0)
            done += share * lane.weight(job.seed)
            if job.seed is None and lane.entrant.trains:
                words.append(f"training {lane.entrant.label} {share:.0%}")
        self._progress(
            done / self._weight if self._weight else 1.0, ", ".join(filter(None, [*words, remark]))
        )

    def _close(self, ticket: int) -> Task:
        self._shares.pop(ticket, None)
        return self.active.pop(ticket)
