"""Taking units and giving them back.

What is due back soon is summed in a calendar of bounded size, which costs no branch. What is due
later waits in a heap that grows with what is held. So memory never follows d_max.
"""

from __future__ import annotations

from reusable_env import limits
from reusable_env.simulator.jit import Floats, Ints, inline
from reusable_env.simulator.state import Frame, Receipt, State

# A heap key is the step at which a holding is due, with its resource in the low bits.
_RESOURCE_BITS = limits.RESOURCES.bit_length()


@inline
def earn(state: State, copy: int, rewards: Floats, receipt: Receipt) -> None:
    """Add one outcome's rewards to the totals."""
    for objective in range(len(rewards)):
        state.totals[copy, objective] += rewards[objective]
        receipt.rewards[objective] += rewards[objective]


@inline
def hold(
    frame: Frame, state: State, copy: int, resource: int, ticks: int, steps: int, receipt: Receipt
) -> None:
    """Take ``ticks`` of a resource now, to be free again ``steps`` steps from now."""
    receipt.use[resource] += ticks / frame.ticks_per_unit[resource]
    receipt.durations[resource] = steps
    if steps == 0:
        return
    state.free[copy, resource] -= ticks
    due, window = state.clock[copy] + steps, len(state.calendar)
    if steps > window:
        _push(state.heap[copy], state.heap_size[copy], (due << _RESOURCE_BITS) + resource, ticks)
        state.heap_size[copy] += 1
    elif state.postponed_size[0] < len(state.postponed) and steps > receipt.soon:
        row = state.postponed[state.postponed_size[0]]
        row[0], row[1], row[2], row[3] = due & (window - 1), copy, resource, ticks
        state.postponed_size[0] += 1
    else:
        state.calendar[due & (window - 1), copy, resource] += ticks


@inline
def catch_up(state: State) -> None:
    """Make the postponed entries. A large batch's calendar is out of cache, and one tight loop
    waits for all its cells at once rather than for each in turn.
    """
    for place in range(state.postponed_size[0]):
        row = state.postponed[place]
        state.calendar[row[0], row[1], row[2]] += row[3]
    state.postponed_size[0] = 0


@inline
def release(state: State, copy: int) -> None:
    """Give back all that is due at the copy's clock."""
    now, free = state.clock[copy], state.free[copy]
    today = state.calendar[now & (len(state.calendar) - 1), copy]
    for resource in range(len(free)):
        free[resource] += today[resource]
        today[resource] = 0
    heap = state.heap[copy]
    while state.heap_size[copy] > 0 and heap[0, 0] >> _RESOURCE_BITS <= now:
        free[heap[0, 0] & ((1 << _RESOURCE_BITS) - 1)] += heap[0, 1]
        state.heap_size[copy] -= 1
        _pop(heap, state.heap_size[copy])


@inline
def _push(heap: Ints, size: int, key: int, ticks: int) -> None:
    place = size
    while place > 0 and heap[(place - 1) >> 1, 0] > key:
        parent = (place - 1) >> 1
        heap[place, 0], heap[place, 1] = heap[parent, 0], heap[parent, 1]
        place = parent
    heap[place, 0], heap[place, 1] = key, ticks


@inline
def _pop(heap: Ints, size: int) -> None:
    """Drop the root of a heap that had ``size + 1`` entries."""
    key, ticks, place = heap[size, 0], heap[size, 1], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= key:
            break
        heap[place, 0], heap[place, 1] = heap[child, 0], heap[child, 1]
        place = child
    heap[place, 0], heap[place, 1] = key, ticks
