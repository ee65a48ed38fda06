"""Each agent's first run, done here before any worker starts.

That fills Numba's cache once, where each worker would otherwise compile the same kernels, and it
shows how long the rest will take. A run that proves long is broken off and left to the workers.
"""

from __future__ import annotations

import math
import time

from numba.core import event

from reusable_agents import run
from reusable_agents.core.compiled import CompiledAgent
from reusable_bench.execution.agenda import Agenda, Lane, Task
from reusable_bench.execution.jobs import perform

_PATIENCE_SECONDS = 1.0


class _TooLong(BaseException):
    """Breaks a run off. Like Ctrl-C, it passes the handlers that catch an agent's errors."""


def rehearse(agenda: Agenda, users_agents: bool) -> float:
    """Do a few jobs in this process, and return a guess at the seconds that the rest will take.

    Agents that train are left out, and those that are not compiled unless ``users_agents``.
    """
    pace: dict[tuple[str, str], float] = {}
    stepped_kinds: set[str] = set()
    for lane in agenda.lanes:
        if not lane.waiting or _key(lane) in pace:
            continue
        compiled, problem = isinstance(lane.entrant.agent, CompiledAgent), lane.study.problem
        if lane.entrant.trains or not (compiled or users_agents):
            if problem.kind not in stepped_kinds:
                stepped_kinds.add(problem.kind)
                run(problem, "random", horizon=1, stepped=True)
            continue
        while _key(lane) not in pace and (task := agenda.take([lane])):
            seconds = _attempt(agenda, task)
            if task.job.seed is not None:
                pace[_key(lane)] = seconds / lane.study.horizon
    return sum(
        len(lane.waiting) * lane.study.horizon * pace.get(_key(lane), math.inf)
        for lane in agenda.lanes
        if lane.waiting
    )


def _key(lane: Lane) -> tuple[str, str]:
    """Lanes with the same key share their kernels, and roughly their time a step."""
    return lane.entrant.label, lane.study.problem.kind


def _attempt(agenda: Agenda, task: Task) -> float:
    """Do a job or break it off, and return the seconds that it takes, compiling left out."""
    compiling, started = event.TimingListener(), time.perf_counter()
    breakable = task.job.seed is not None and agenda.waiting > 0

    def elapsed() -> float:
        return time.perf_counter() - started - float(compiling.duration if compiling.done else 0)

    def progress(share: float) -> None:
        agenda.advance(task.ticket, share)
        if breakable and 0 < share < 0.5 and elapsed() > _PATIENCE_SECONDS:
            raise _TooLong(elapsed() / share)

    try:
        with event.install_listener("numba:compiler_lock", compiling):
            outcome = perform(task.lane.study.problem, task.job, progress)
    except _TooLong as projection:
        agenda.put_back(task.ticket)
        return float(projection.args[0])
    seconds = elapsed()
    agenda.settle(task.ticket, outcome)
    return seconds
