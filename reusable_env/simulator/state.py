"""The arrays that the simulator works on, and what a kind of problem must supply.

Shapes use N copies, I objectives, R resources, J types and K options. An *option* is a table
problem's action or an assortment's product, counted from 0. An *offer* is a set of options: the
first ``size`` entries of an array. The empty offer is the null action.

Amounts are counted in whole *ticks*, so that taking and giving back never drifts.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from reusable_env.simulator.jit import Flags, Floats, Ints, compiled_methods
from reusable_env.simulator.lanes import padded

NOBODY = -1
"""The type of a step in which no customer came."""

FATES = ("served", "declined", "no_room", "walked_away")
SERVED, DECLINED, NO_ROOM, WALKED_AWAY = range(len(FATES))

TIE = 1e-9
"""Margins closer than this share of the reward are ties, so that rounding decides nothing."""


class Frame(NamedTuple):
    """The sizes and scales of a problem, whatever its kind."""

    room: Ints  # (R,) capacity in ticks
    ticks_per_unit: Floats  # (R,)
    largest: Floats  # (R,) the most ticks that one customer can take, at least 1
    typical_reward: float
    max_offer: int
    single: bool  # actions are numbers (0 is null, k is option k − 1) rather than sets


class Scratch(NamedTuple):
    """Working space, shared by all copies."""

    offer: Ints  # (K,)
    prices: Floats  # (I + R,) objective weights φ, then resource prices ψ
    means: Floats  # (I + R,) mean rewards w, then mean volumes v
    blocks: Floats  # (4, K padded) for the oracle
    everything: Flags  # (K,) ones: the mask of an oracle that ignores stock


class Tally(NamedTuple):
    """What the harness counts during a run of one copy. With no marks, nothing is counted."""

    warmup: int  # steps before this are left out of ``fates`` and ``idle``
    fates: Ints  # (J, len(FATES))
    idle: Floats  # (R,) free ticks, summed over steps
    marks: Ints  # (M + 1,) rising step counts at which to note the totals, then −1
    curve: Floats  # (M, I) the totals at the marks
    cursor: Ints  # (1,) the next mark


class State(NamedTuple):
    """A batch of independent copies of one problem."""

    key: NDArray[np.uint64]  # (N,) the episode's random key
    clock: Ints  # (N,) steps taken
    customer: Ints  # (N,) the type that waits for a decision, or NOBODY
    free: Ints  # (N, R) ticks
    totals: Floats  # (N, I) rewards so far, each divided by its target
    available: Flags  # (N, K) the options that have room for this customer
    calendar: Ints  # (W, N, R) ticks due back at each of the next W steps, W a power of two
    heap: Ints  # (N, H, 2) holdings due later than that: (step and resource, ticks)
    heap_size: Ints  # (N,)
    postponed: Ints  # (P, 4) calendar entries still to be made: day, copy, resource, ticks
    postponed_size: Ints  # (1,)
    lines: Ints  # (3, N + 2) working space: a count, then that many copies


class Receipt(NamedTuple):
    """Where one step writes its outcome. The step adds to it and does not clear it."""

    rewards: Floats  # (I,)
    use: Floats  # (R,) in the problem's units
    durations: Floats  # (R,)
    soon: int  # what is due within this many steps must be in the calendar at once


class Menu(Protocol):
    """What agents may know of a kind of problem: mean outcomes, and the oracle over them."""

    def mark(self, customer: int, free: Ints, available: Flags) -> None:
        """Flag the options that have room for the most they can take."""

    def choose(self, customer: int, prices: Floats, available: Flags, scratch: Scratch) -> int:
        """The oracle κ: put the offer that maximises φ·w − ψ·v in scratch, and return its size."""

    def add_means(self, customer: int, offer: Ints, size: int, share: float, out: Floats) -> None:
        """Add ``share`` times the offer's mean rewards and volumes to ``out``."""


class Source(Protocol):
    """What agents may not know: who arrives, and what then happens."""

    def arrive(self, menu: Menu, state: State, copy: int, key: np.uint64) -> None:
        """Set the copy's customer, and the options that have room for that customer."""

    def serve(
        self,
        menu: Menu,
        frame: Frame,
        state: State,
        copy: int,
        offer: Ints,
        key: np.uint64,
        receipt: Receipt,
    ) -> bool:
        """Draw a feasible offer's outcome, then earn and hold. Return whether it was taken up."""

    def anticipate(self, menu: Menu, customer: int, key: np.uint64, next_key: np.uint64) -> None:
        """Optional: prefetch what this step's outcome and the next arrival will read."""

    def reveal(self, step: int, features: NDArray[np.float32], request: Floats) -> None:
        """Write what is known of this very customer, beyond the type, over the type's features."""


class World(NamedTuple):
    """A whole problem as the kernels take it."""

    frame: Frame
    menu: Menu
    source: Source


compiled_methods(Menu)
compiled_methods(Source)


def new_scratch(objectives: int, resources: int, options: int) -> Scratch:
    """Allocate working space for a problem of these sizes."""
    return Scratch(
        offer=np.zeros(options, dtype=np.int64),
        prices=np.zeros(objectives + resources),
        means=np.zeros(objectives + resources),
        blocks=padded(options, 4),
        everything=np.ones(options, dtype=np.int8),
    )
