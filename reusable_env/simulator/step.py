"""The rules of a step. The environments and whole runs all go through these functions."""

from __future__ import annotations

import numpy as np

from reusable_env.simulator.chance import Lotteries, draw, split
from reusable_env.simulator.holdings import catch_up, release
from reusable_env.simulator.jit import Flags, Ints, inline, kernel
from reusable_env.simulator.state import (
    DECLINED,
    NO_ROOM,
    NOBODY,
    SERVED,
    WALKED_AWAY,
    Frame,
    Menu,
    Receipt,
    State,
    Tally,
    World,
)

_NEXT_EPISODE = -2


@inline
def open_step(world: World, state: State, copy: int) -> None:
    """Units whose time is up come back, and the next customer arrives."""
    release(state, copy)
    world.source.arrive(world.menu, state, copy, split(state.key[copy], state.clock[copy]))


@inline
def close_step(
    world: World, state: State, copy: int, offer: Ints, asked: int, receipt: Receipt, tally: Tally
) -> int:
    """Make what is feasible of an offer, draw its outcome, and move the clock.

    Return how many options were offered in the end. They stand first in ``offer``.
    """
    size, taken = _keep_feasible(world.frame, state.available[copy], offer, asked), False
    if size > 0:
        key = split(state.key[copy], state.clock[copy])
        taken = world.source.serve(world.menu, world.frame, state, copy, offer[:size], key, receipt)
    state.clock[copy] += 1
    if len(tally.curve) > 0:
        unserved = WALKED_AWAY if size > 0 else NO_ROOM if asked > 0 else DECLINED
        _count(state, copy, SERVED if taken else unserved, tally)
    return size


@inline
def _keep_feasible(frame: Frame, available: Flags, offer: Ints, size: int) -> int:
    """Drop the options that have no room, and any beyond the largest offer. Return the size."""
    kept = 0
    for place in range(size):
        option = offer[place]
        offer[kept] = option
        kept += available[option]
    return min(kept, frame.max_offer)


@inline
def arrive_at_random(
    arrivals: Lotteries, menu: Menu, state: State, copy: int, key: np.uint64
) -> None:
    """Draw the customer's type from p. This is ``Source.arrive`` for all but a replayed log."""
    customer = draw(arrivals, 0, key)
    state.customer[copy] = customer
    available = state.available[copy]
    if customer == NOBODY:
        for option in range(len(available)):
            available[option] = 0
    else:
        menu.mark(customer, state.free[copy], available)


@kernel
def restart(world: World, state: State, chosen: Flags, seeded: Flags) -> None:
    """Begin an episode in the chosen copies. Those not newly seeded move on to their next key."""
    catch_up(state)  # A user's callback may have raised in the middle of a batch.
    for copy in range(len(chosen)):
        if not chosen[copy]:
            continue
        if not seeded[copy]:
            state.key[copy] = split(state.key[copy], _NEXT_EPISODE)
        state.clock[copy] = state.heap_size[copy] = 0
        for objective in range(state.totals.shape[1]):
            state.totals[copy, objective] = 0.0
        for resource in range(state.free.shape[1]):
            state.free[copy, resource] = world.frame.room[resource]
    for day in range(len(state.calendar)):
        for copy in range(len(chosen)):
            for resource in range(state.free.shape[1] if chosen[copy] else 0):
                state.calendar[day, copy, resource] = 0
    for copy in range(len(chosen)):
        if chosen[copy]:
            open_step(world, state, copy)


@inline
def _count(state: State, copy: int, fate: int, tally: Tally) -> None:
    customer, clock = state.customer[copy], state.clock[copy]
    if clock > tally.warmup:
        for resource in range(len(tally.idle)):
            tally.idle[resource] += state.free[copy, resource]
        if customer != NOBODY:
            had_room = int(fate != DECLINED)
            for option in range(0 if had_room else state.available.shape[1]):
                had_room |= state.available[copy, option]
            tally.fates[customer, fate if had_room else NO_ROOM] += 1
    if clock == tally.marks[tally.cursor[0]]:
        for objective in range(tally.curve.shape[1]):
            tally.curve[tally.cursor[0], objective] = state.totals[copy, objective]
        tally.cursor[0] += 1
