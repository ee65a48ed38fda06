"""What an option blocks: the demand that has room now, and would have none after it.

A *rival* of an option is any type's option that would lack room on a resource which they share.

- A rival stands for its share of its type's room: all of it if it is the last, 1/n if n are left.
- It waits until one of those who hold the resource leaves: a stay, over their number. A type that
  has K options gets one of them back K times as soon.
- A rival that has no room even now counts too, since it would wait for longer. It counts for less
  with every other resource that it lacks. How much less is worth learning, so the sum is also kept
  in parts, by that number.

Nothing here knows the arrival chances. The caller gives each type's *stake*, such as the reward
that it has brought in a step so far.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reusable_env.errors import ReusableError
from reusable_env.observations.option_fields import LACKING
from reusable_env.problems.briefing import Briefing
from reusable_env.problems.table import TableOracle
from reusable_env.simulator.arrays import Booleans, Floats, Ints
from reusable_env.simulator.jit import inline

# A request is bulky beside one that is this many times smaller.
_BULK = 4
# With this many options a type, no single one is scarce: only their number is.
_MANY_OPTIONS = 16
_PARTS = len(LACKING)


class Blocking(NamedTuple):
    """Who needs what. Option k of type j is cell j·K + k. Those that never fit are left out.

    Its functions keep ``memory`` numbers, which begin as zeros. They follow whatever ``free`` they
    are shown, so they need not see every step, and serve episode after episode.
    """

    memory: int
    options: int
    capacity: Floats  # (R,) ticks, like all amounts here
    fits: Booleans  # (J, K) in an empty system
    fitting: Floats  # (J,) how many do
    first_entry: Ints  # (J·K + 1,)
    resource: Ints  # (entries,)
    need: Floats  # (entries,)
    volume: Floats  # (entries,)
    first_user: Ints  # (R + 1,) the same entries by resource, with the greatest need first
    user_cell: Ints
    user_type: Ints
    user_need: Floats
    factors: Floats  # on the parts of the sum. They are 1 unless they have been learnt.


def new_blocking(briefing: Briefing) -> Blocking:
    """Return the tables behind ``blocked``, for a problem whose requests are served at once.

    Only a table says how much an option needs. In another kind, it is the type's mean amount.
    """
    if briefing.terms is not None:
        raise ReusableError("What an option blocks is known only where nobody waits or books.")
    oracle, options, scales = briefing.compiled_oracle, briefing.options, briefing.scales
    types, resources = briefing.mean_amounts.shape
    if isinstance(oracle, TableOracle):
        listed = np.arange(options) < np.diff(oracle.first_cell)[:, None]
        cell = np.flatnonzero(listed).repeat(np.diff(oracle.first_entry))
        resource, need, volume = oracle.resource.astype(np.int64), oracle.need, oracle.volume
    else:
        means = briefing.option_means
        cell, resource, volume = means.cells(), means.resource, means.volume
        need = briefing.to_ticks(briefing.mean_amounts)[cell // options, resource].clip(1)
        listed = (np.diff(means.first_entry) > 0).reshape(types, options)
    listed.flat[cell[need > scales.capacity[resource]]] = False
    kept = listed.flat[cell]
    cell, resource, need, volume = cell[kept], resource[kept], need[kept], volume[kept]
    users = np.lexsort((-need, resource))
    return Blocking(
        memory=1 + _PARTS + resources + types + 3 * listed.size,
        options=options,
        capacity=scales.capacity.astype(float),
        fits=listed,
        fitting=listed.sum(axis=1).astype(float),
        first_entry=np.searchsorted(cell, np.arange(listed.size + 1)),
        resource=resource,
        need=need.astype(float),
        volume=volume * scales.ticks_per_unit[resource],
        first_user=np.searchsorted(resource[users], np.arange(resources + 1)),
        user_cell=cell[users],
        user_type=cell[users] // options,
        user_need=need[users].astype(float),
        factors=np.ones(_PARTS),
    )


class Hindrances(NamedTuple):
    """Where the state of one resource at a time says little of who will find room."""

    exclusive: Booleans  # (R,) it holds one customer, and types choose among sets of such
    bulky: Booleans  # (J,) it needs most of a resource that others take in small pieces
    pooled: bool = False  # all resources are exclusive, and the types have many options

    def any(self) -> bool:
        """Tell whether there is either."""
        return bool(self.exclusive.any() or self.bulky.any())


def hindrances(briefing: Briefing) -> Hindrances:
    """Find the resources and the types for which it pays to ask what an option blocks."""
    types, resources = briefing.mean_amounts.shape
    found = Hindrances(np.zeros(resources, dtype=bool), np.zeros(types, dtype=bool))
    if not isinstance(briefing.compiled_oracle, TableOracle) or briefing.terms is not None:
        return found
    tables = new_blocking(briefing)
    cell = np.arange(types * tables.options).repeat(np.diff(tables.first_entry))
    customer, resource, need = cell // tables.options, tables.resource, tables.need
    smallest = np.full(resources, np.inf)
    np.minimum.at(smallest, resource, need)
    alone = (2 * smallest > tables.capacity)[resource]
    several = np.bincount(cell, alone)[cell] > 1
    found.exclusive[resource[alone & several & (tables.fitting[customer] > 1)]] = True
    if found.exclusive.any():
        found.exclusive[2 * smallest > tables.capacity] = True
    most = (2 * need > tables.capacity[resource]) & (need >= _BULK * smallest[resource])
    found.bulky[customer[most]] = True
    many = tables.fitting.mean() >= _MANY_OPTIONS
    return found._replace(pooled=bool(many and found.exclusive.all()))


@inline
def _state(tables: Blocking, memory: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the ticks held of each resource, each type's options without room, and the rest.

    The rest has, for each cell: the resources that it lacks, and when and how it was last a rival.
    """
    types = 1 + _PARTS + len(tables.capacity)
    cells = types + len(tables.fitting)
    return memory[1 + _PARTS : types], memory[types:cells], memory[cells:]


@inline
def follow_room(tables: Blocking, free: Ints, memory: Floats) -> None:
    """Bring up to date which options have room. Only resources that have changed cost time."""
    held, closed, cells = _state(tables, memory)
    for resource in range(len(free)):
        before, now = tables.capacity[resource] - held[resource], float(free[resource])
        if before == now:
            continue
        held[resource], change = tables.capacity[resource] - now, 1.0 if now < before else -1.0
        for user in range(tables.first_user[resource], tables.first_user[resource + 1]):
            if tables.user_need[user] <= min(before, now):
                break
            if tables.user_need[user] <= max(before, now):
                place = 3 * tables.user_cell[user]
                cells[place] += change
                if cells[place] == max(change, 0.0):
                    closed[tables.user_type[user]] += change


@inline
def room(tables: Blocking, memory: Floats, customer: int) -> float:
    """Return how many of a type's options have room, as of the last ``follow_room``."""
    return float(tables.fitting[customer] - _state(tables, memory)[1][customer])


@inline
def blocked(tables: Blocking, memory: Floats, stakes: Floats, customer: int, option: int) -> float:
    """Return the sum, over an option's rivals, of stake × share of the room × steps of waiting.

    The option must have room, as of the last ``follow_room``. The parts of the sum are left at
    the start of ``memory``.
    """
    held, closed, cells = _state(tables, memory)
    memory[_PARTS] += 1
    cell, turn, parts = customer * tables.options + option, memory[_PARTS], memory[:_PARTS]
    for part in range(_PARTS):
        parts[part] = 0.0
    for entry in range(tables.first_entry[cell], tables.first_entry[cell + 1]):
        resource = tables.resource[entry]
        free = tables.capacity[resource] - held[resource]
        left, wait = free - tables.need[entry], tables.volume[entry]
        wait /= held[resource] + tables.need[entry]
        for user in range(tables.first_user[resource], tables.first_user[resource + 1]):
            if tables.user_need[user] <= left:
                break
            rival, place = tables.user_type[user], 3 * tables.user_cell[user]
            others = cells[place] - (tables.user_need[user] > free)
            steps = wait / (1 + others)
            counted = cells[place + 2] if cells[place + 1] == turn else 0.0
            if steps > counted:  # A rival on several resources counts once, for its longest wait.
                cells[place + 1], cells[place + 2] = turn, steps
                share = tables.fitting[rival] - closed[rival] + (cells[place] > 0)
                stake = stakes[rival] / (share * tables.fitting[rival])
                parts[min(int(others), _PARTS - 1)] += stake * (steps - counted)
    total = 0.0
    for part in range(_PARTS):
        total += tables.factors[part] * parts[part]
    return total
