"""Choosing where the jobs run, and seeing them through."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from reusable_bench import limits, pickling
from reusable_bench.execution.agenda import Agenda, Progress
from reusable_bench.execution.jobs import Pool, perform
from reusable_bench.execution.processes import ProcessPool
from reusable_bench.execution.rehearsal import rehearse
from reusable_bench.study import Study
from reusable_env.errors import ReusableError, check_whole, require_extra

_SECONDS_FOR_A_WORKER = 3.0
"""The work that repays one worker's start, with its imports and its loading of kernels."""


@dataclass(frozen=True)
class Venue:
    """Where runs take place. The figures are the same everywhere.

    Attributes:
        jobs: The number of local processes. By default as many as pay.
        cluster: The address of a Dask scheduler, or a ``distributed.Client``.
    """

    jobs: int | None = None
    cluster: Any = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_whole("jobs", self.jobs, 1, limits.JOBS)
        if self.cluster is not None:
            require_extra("distributed", "cluster", "Running on a cluster")
            if self.jobs is not None:
                raise ReusableError(
                    "A cluster has its own workers. Give jobs or cluster, not both."
                )

    def run(self, studies: Sequence[Study], progress: Progress | None) -> None:
        """Do every job that the studies lack."""
        agenda = Agenda(studies, progress)
        agenda.report("solving LP-S")
        for study in studies:
            study.begin()
        agenda.report()
        pool = self._pool(agenda) if agenda.waiting else None
        if pool is None:
            _run_here(agenda)
        else:
            with contextlib.closing(pool):
                _run_in(pool, agenda)

    def _pool(self, agenda: Agenda) -> Pool | None:
        if self.cluster is not None:
            from reusable_bench.execution.cluster import ClusterPool  # An optional extra.

            return ClusterPool(self.cluster)
        workers = int(self.jobs or _cores())
        if workers == 1:
            return None
        seconds = rehearse(agenda, users_agents=self.jobs is None)
        if self.jobs is None:
            workers = math.floor(min(workers, agenda.waiting, seconds / _SECONDS_FOR_A_WORKER))
        return ProcessPool(workers) if workers > 1 else None


def _cores() -> int:
    """Count the cores that this process may use, which on a shared node are not all."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_here(agenda: Agenda) -> None:
    while task := agenda.take():
        progress = functools.partial(agenda.advance, task.ticket)
        agenda.settle(task.ticket, perform(task.lane.study.problem, task.job, progress))


def _run_in(pool: Pool, agenda: Agenda) -> None:
    parcels: dict[int, tuple[object, bytes]] = {}

    def packed(thing: object, name: str) -> bytes:
        if isinstance(thing, bytes):
            return thing
        if id(thing) not in parcels:
            try:
                parcels[id(thing)] = thing, pickling.pack(thing, pool.portable)
            except Exception as error:
                raise ReusableError(
                    f"{name!r} cannot be sent to workers ({error}). Run with one job, or install "
                    "its code as a package."
                ) from error
        return parcels[id(thing)][1]

    while agenda.waiting or agenda.active:
        size = pool.size()
        while len(agenda.active) < size and (task := agenda.take()):
            problem, label = task.lane.study.problem, task.lane.entrant.label
            job = task.job._replace(agent=packed(task.job.agent, label))
            pool.submit(task.ticket, packed(problem, problem.name), job)
        agenda.report("" if size else "waiting for a worker")
        for ticket, news in pool.events():
            if isinstance(news, float):
                agenda.advance(ticket, news)
            else:
                agenda.settle(ticket, news)
