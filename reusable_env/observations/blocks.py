"""``blocks=True``: the observation by options, with what each option blocks.

Where types choose among many resources that hold one customer each, a resource's row would say
little more than taken or free, and there may be thousands. There each type's options stand as one
resource, whose free units are the options that have room.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from reusable_env.observations import option_fields
from reusable_env.observations.blocking import (
    Blocking,
    blocked,
    follow_room,
    hindrances,
    new_blocking,
    room,
)
from reusable_env.observations.options import OPTION_FIELDS, OptionsObserver, options_observer
from reusable_env.problems.briefing import Briefing
from reusable_env.simulator.arrays import Floats, Singles, ratio
from reusable_env.simulator.jit import inline
from reusable_env.simulator.policy import AgentView
from reusable_env.simulator.state import NOBODY, Scales

_ADDED, _PARTS = len(option_fields.BLOCKS), len(option_fields.LACKING)
_ROW = OPTION_FIELDS + _ADDED


class BlocksObserver(NamedTuple):
    """Its memory is each type's room, the rewards that each has asked for, then the rest."""

    width: int
    memory: int
    described: int
    plain: OptionsObserver
    tables: Blocking
    rewards: Floats  # (J,) of the best option, over their mean
    pools: Scales  # of the types as resources, if they stand for them

    def track(self, view: AgentView, memory: Floats) -> None:
        counted, free, stakes, rest, own = _parts(self, memory)
        follow_room(self.tables, view.free, rest)
        for customer in range(len(free)):
            free[customer] = room(self.tables, rest, customer)
            stakes[customer] *= view.step > 0
        if view.customer != NOBODY and not counted[0] > view.step > 0:
            stakes[view.customer] += self.rewards[view.customer]
        counted[0] = view.step + 1
        if len(self.pools.capacity):
            self.plain.track(_pooled(self, view, free), own)
        else:
            self.plain.track(view, own)

    def observe(self, view: AgentView, memory: Floats, out: Singles) -> None:
        _, free, stakes, rest, own = _parts(self, memory)
        options, least = len(view.available), np.inf
        if len(self.pools.capacity):
            self.plain.observe(_pooled(self, view, free), own, out[options * _ADDED :])
        else:
            self.plain.observe(view, own, out[options * _ADDED :])
        for option in range(options):
            row, narrow = out[option * _ROW :], out[options * _ADDED + option * OPTION_FIELDS :]
            for place in range(OPTION_FIELDS):
                row[place] = narrow[place]
            for place in range(OPTION_FIELDS, _ROW):
                row[place] = 0.0
            if view.available[option]:
                total = blocked(self.tables, rest, stakes, view.customer, option)
                row[OPTION_FIELDS] = min(max(total / (view.step + 1), 1e-30), 1e30)
                least = min(least, row[OPTION_FIELDS])
                for part in range(_PARTS):
                    row[_ROW - _PARTS + part] = rest[part] / max(total, 1e-300)
        for option in range(options):
            if view.available[option]:
                row = out[option * _ROW + OPTION_FIELDS :]
                row[1] = (row[0] - least) / (row[0] + least)
                row[0] = (row[0] - 1) / (row[0] + 1)


@inline
def _parts(
    observer: BlocksObserver, memory: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    types = len(observer.rewards)
    rest, own = 1 + 2 * types, 1 + 2 * types + observer.tables.memory
    return (
        memory[:1],
        memory[1 : 1 + types],
        memory[1 + types : rest],
        memory[rest:own],
        memory[own:],
    )


@inline
def _pooled(observer: BlocksObserver, view: AgentView, free: Floats) -> AgentView:
    """Return the view in which the types are the resources. Their return times are not known."""
    return AgentView(
        view.step,
        view.customer,
        view.phase,
        view.season,
        free,  # type: ignore[arg-type]
        view.held_after[:0],
        view.totals,
        view.available,
        view.key,
        observer.pools,
        view.oracle,
        view.work,
        view.details,
    )


def blocks_observer(
    briefing: Briefing, recent: bool = True, horizon: int | None = None
) -> BlocksObserver:
    """Return ``options_observer`` with the columns ``option_fields.BLOCKS``."""
    tables, plain = new_blocking(briefing), options_observer(briefing, recent, horizon)
    pools = briefing.scales._replace(capacity=np.zeros(0, dtype=np.int64))
    if hindrances(briefing).pooled:
        pooled = _by_type(briefing, tables.fitting.clip(1))
        plain = options_observer(pooled, recent, horizon)._replace(fixed=plain.fixed)
        pools = pooled.scales
    rewards = briefing.option_means.rewards.sum(axis=2).max(axis=1)
    return BlocksObserver(
        width=plain.width + briefing.options * _ADDED,
        memory=1 + 2 * len(rewards) + tables.memory + plain.memory,
        described=0,
        plain=plain,
        tables=tables,
        rewards=ratio(rewards, rewards.mean()),
        pools=pools,
    )


def _by_type(briefing: Briefing, options: Floats) -> Briefing:
    """Return the problem in which each type has a resource, and each option takes a unit of it."""
    means, ones = briefing.option_means, np.ones(len(options))
    stays = ratio(briefing.mean_durations.sum(axis=1), (briefing.mean_durations > 0).sum(axis=1))
    pooled = dataclasses.replace(
        briefing,
        resources=briefing.types,
        capacity=options,
        mean_amounts=np.diag(ones),
        mean_durations=np.diag(stays),
        scales=briefing.scales._replace(
            capacity=options.astype(np.int64), ticks_per_unit=ones, largest=ones
        ),
    )
    holds = np.diff(means.first_entry) > 0
    customer = np.flatnonzero(holds) // briefing.options
    vars(pooled)["option_means"] = means._replace(
        first_entry=np.append(0, holds.cumsum()), resource=customer, volume=stays[customer]
    )
    return pooled
