"""Choosing the number of threads from how long the steps take."""

from __future__ import annotations

import os

from reusable_env.simulator.model import Model

_WINDOW = 0.01  # seconds between choices
# A pause between bursts of steps counts as at most this many steps, or it would pass for a learner.
_LONGEST_GAP = 8
_WORK_A_THREAD = 20e-6  # seconds of a step; less is lost in handing it over
_SMALLEST_SHARED, _MOST_BY_DEFAULT = 8_192, 8
# Below this share of a program's time, its learner has better use for the cores.
_LEAST_SHARE = 1 / 3
_WINDOWS_SHARED, _LONGEST_REST = 100, 128


def may_share(model: Model) -> bool:
    """Tell whether copies can be stepped side by side.

    Python's callbacks cannot, and a user's compiled kind may keep working memory of its own.
    """

    def is_built_in(value: object) -> bool:
        module = type(value).__module__
        ours = module.startswith("reusable_env.") and module != "reusable_env.problems.custom"
        return not isinstance(value, tuple) or (ours and all(map(is_built_in, value)))

    return is_built_in(model)


def default_threads(size: int) -> int:
    """Return the most threads that are tried unasked, for steps that observe ``size`` numbers."""
    if size < _SMALLEST_SHARED:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


class Pacer:
    """Times the steps, and keeps several threads only while they beat one.

    Each time that they lose, as when other programs hold the cores, it rests twice as long.
    """

    def __init__(self, most: int) -> None:
        self.threads, self._most = 1, most
        self._ended = self._busy = self._idle = self._alone = 0.0
        self._steps = self._windows_left = 0
        self._rest = 1

    def note(self, started: float, ended: float) -> None:
        """Count a step, and perhaps change ``threads`` for the next."""
        self._busy += ended - started
        self._idle += min(started - self._ended, _LONGEST_GAP * (ended - started))
        self._steps, self._ended = self._steps + 1, ended
        if (window := self._busy + self._idle) >= _WINDOW:
            self._choose(self._busy / self._steps, self._busy / window)
            self._busy, self._idle, self._steps = 0.0, 0.0, 0

    def _choose(self, step: float, share: float) -> None:
        self._windows_left -= 1
        if self.threads == 1:
            self._alone, useful = step, min(int(step / _WORK_A_THREAD), self._most)
            if useful > 1 and share > _LEAST_SHARE and self._windows_left <= 0:
                self.threads, self._windows_left = useful, _WINDOWS_SHARED
        elif step > self._alone or share * self.threads < _LEAST_SHARE:
            self.threads, self._windows_left = 1, self._rest
            self._rest = min(2 * self._rest, _LONGEST_REST)
        else:
            self._rest = max(self._rest // 2, 1)
            if self._windows_left == 0:
                self.threads = 1  # One thread is timed afresh.
