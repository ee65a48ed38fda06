"""A problem as compiled code takes it: what agents may know, and what they may not."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from reusable_env.simulator.arrays import Flags, Floats, Ints, Singles
from reusable_env.simulator.jit import compiled_methods
from reusable_env.simulator.state import Scales, State, StepOutcome, Workspace


class Oracle(Protocol):
    """What agents may know of a kind of problem: mean outcomes, and the best offer at any prices.

    It is a named tuple of arrays and numbers, whose methods are compiled.
    """

    def feasible(self, customer: int, free: Ints, available: Flags) -> None:
        """Flag the options that have room, in ``free`` ticks, for the most they can take."""

    def choose(self, customer: int, prices: Floats, available: Flags, work: Workspace) -> int:
        """The paper's κ: put the offer that maximises φ·w − ψ·v in ``work``. Return its size."""

    def add_means(
        self, customer: int, offer: Ints, share: float, out: Floats, work: Workspace
    ) -> None:
        """Add ``share`` times an offer's mean rewards and volumes to ``out``. It may be empty."""


class _Restricting(Protocol):
    def excess(self, offer: Ints, size: int, work: Workspace) -> int:
        """An oracle with limits beside ``max_offer`` may also have this method.

        It goes through the first ``size`` options, which may stand in any order, and drops each
        that would break a limit. It closes the others up, and returns how many it dropped.
        """
        return 0


class Dynamics(Protocol):
    """What agents may not know of a kind of problem: how an offer turns out."""

    def serve(
        self, oracle: Any, customer: int, offer: Ints, key: np.uint64, outcome: StepOutcome
    ) -> bool:
        """Draw a feasible offer's outcome from ``key``, then ``earn`` and ``hold``.

        Return whether the customer took anything up.
        """


class _Prefetching(Protocol):
    def anticipate(self, customer: int) -> None:
        """An oracle or dynamics may also prefetch what they will read for the next customer."""


class Arrivals(Protocol):
    """Who comes when. Agents may not know this either."""

    @property
    def details(self) -> Floats:
        """What agents see of each step's customer. The last row stands for all later steps."""

    def arrive(self, oracle: Oracle, state: State, copy: int, key: np.uint64) -> None:
        """Set the copy's demand and customer, and the options that have room for that customer."""

    def guess(self, key: np.uint64) -> int:
        """Return a type that may come at the step of this key. It is only used to prefetch."""

    def reveal(self, step: int, features: Singles, request: Floats) -> None:
        """Write what is known of this very customer, beyond the type, over the type's features."""


class Model(NamedTuple):
    """A whole problem."""

    scales: Scales
    oracle: Any  # an Oracle
    arrivals: Arrivals
    dynamics: Any  # Dynamics


for _protocol in (Oracle, _Restricting, Dynamics, _Prefetching, Arrivals):
    compiled_methods(_protocol)
