"""The owner of a batch's memory: it allocates the state, seeds it, and makes room as needed."""

from __future__ import annotations

import secrets
from collections.abc import Sequence

import numpy as np

from reusable_env.simulator.chance import seed_key
from reusable_env.simulator.jit import Flags, Ints
from reusable_env.simulator.state import FATES, State, Tally, World
from reusable_env.simulator.step import restart

# Cells of the calendar: small enough for one copy to stay in cache, and for a batch to stay small.
_COPY_CELLS = 2**16
_BATCH_CELLS = 2**21
# A very large batch gets more, or most of its holdings would wait in the slower heap.
_FEWEST_COPY_CELLS, _MOST_BATCH_CELLS = 2**11, 2**24
_POSTPONED = 256
_MOVED_AT_ONCE = 32


class Batch:
    """The state of ``copies`` independent copies of a problem."""

    def __init__(self, copies: int, objectives: int, resources: int, options: int, longest: int):
        cells = min(max(_BATCH_CELLS, _FEWEST_COPY_CELLS * copies), _MOST_BATCH_CELLS)
        days = max(1, min(_COPY_CELLS, cells // copies) // resources)
        window = min(1 << (days.bit_length() - 1), 1 << max(longest - 1, 0).bit_length())
        self._entries_per_step = resources if longest > window else 0
        self.state = State(
            key=np.frombuffer(secrets.token_bytes(8 * copies), dtype=np.uint64).copy(),
            clock=np.zeros(copies, dtype=np.int64),
            customer=np.zeros(copies, dtype=np.int64),
            free=np.zeros((copies, resources), dtype=np.int64),
            totals=np.zeros((copies, objectives)),
            available=np.zeros((copies, options), dtype=np.int8),
            calendar=np.zeros((window, copies, resources), dtype=np.int64),
            heap=np.zeros((copies, 0, 2), dtype=np.int64),
            heap_size=np.zeros(copies, dtype=np.int64),
            postponed=np.zeros((_POSTPONED if copies > 1 else 0, 4), dtype=np.int64),
            postponed_size=np.zeros(1, dtype=np.int64),
            lines=np.zeros((3, copies + 2), dtype=np.int64),
        )
        self.tally = new_tally(0, objectives, resources, np.zeros(0, dtype=np.int64), warmup=0)
        self._steps_in_hand = 0

    def reset(self, world: World, chosen: Flags, seeds: Sequence[int | None] = ()) -> None:
        """Begin an episode in the chosen copies. A copy without a seed gets a fresh episode."""
        seeded = np.zeros(len(chosen), dtype=np.int8)
        keys = {
            n: seed_key(s, "episode") for n, s in enumerate(seeds) if s is not None and chosen[n]
        }
        for copy, key in keys.items():
            self.state.key[copy], seeded[copy] = key, 1
        restart(world, self.state, chosen, seeded)

    def reserve(self, steps: int) -> None:
        """Make sure that the heap has room for all that the next ``steps`` steps can take."""
        if steps > self._steps_in_hand:
            self._steps_in_hand = self._grow(steps) if self._entries_per_step else 2**62
        self._steps_in_hand -= steps

    def _grow(self, steps: int) -> int:
        heap, used = self.state.heap, int(self.state.heap_size.max())
        # A few steps beyond those asked for keep this check off the path of most steps.
        needed = used + (steps + 8) * self._entries_per_step
        if needed > heap.shape[1]:
            self.state = self.state._replace(heap=_widened(heap, needed + used // 2))
        return int(self.state.heap.shape[1] - used) // self._entries_per_step


def _widened(heap: Ints, entries: int) -> Ints:
    """Lengthen every copy's heap in place: a second array would nearly double the peak memory.

    No view of the heap outlives a kernel's call, so its memory may move.
    """
    (copies, before, _), heap = heap.shape, np.require(heap, requirements=["O", "C", "W"])
    heap.resize((copies, entries, 2), refcheck=False)
    old = heap.reshape(-1)[: copies * before * 2].reshape(copies, before, 2)
    for first in reversed(range(0, copies, _MOVED_AT_ONCE)):
        heap[first : first + _MOVED_AT_ONCE, :before] = old[first : first + _MOVED_AT_ONCE]
    return heap


def new_tally(types: int, objectives: int, resources: int, marks: Ints, warmup: int) -> Tally:
    """Allocate the counts of one run, with the totals noted after each of ``marks`` steps."""
    return Tally(
        warmup=warmup,
        fates=np.zeros((types, len(FATES)), dtype=np.int64),
        idle=np.zeros(resources),
        marks=np.append(marks, -1),
        curve=np.zeros((len(marks), objectives)),
        cursor=np.zeros(1, dtype=np.int64),
    )
