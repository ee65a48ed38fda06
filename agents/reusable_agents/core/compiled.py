"""Agents that hand plans to the compiled loop.

Between two re-plans such an agent is only data: a named tuple with a compiled ``decide`` method.
The same method decides whether a whole run is compiled or the agent is stepped, so both agree.
"""

from __future__ import annotations

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from reusable_agents.core.protocol import Agent
from reusable_env import Briefing, ReusableError
from reusable_env.simulator.batch import Batch
from reusable_env.simulator.chance import seed_key, split
from reusable_env.simulator.jit import (
    Flags,
    Floats,
    Ints,
    compiled_methods,
    entry_point,
    inline,
    kernel,
)
from reusable_env.simulator.state import NOBODY, Frame, Menu, Receipt, Scratch, State, Tally, World
from reusable_env.simulator.step import close_step, open_step

FOREVER = 2**62

# Steps to a compiled call. Python hears Ctrl-C, and the heap may grow, between two calls.
_MOST_STEPS = 2**18


class Sight(NamedTuple):
    """What an agent sees at a step."""

    step: int
    customer: int
    free: Ints  # (R,) ticks
    totals: Floats  # (I,)
    available: Flags  # (K,)


class Plan(Protocol):
    """A compiled decision rule."""

    def decide(
        self, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
    ) -> int:
        """Put an offer in scratch and return its size. ``key`` is this step's own randomness."""


class _Watchful(Protocol):
    def watch(self, frame: Frame, sight: Sight) -> None:
        """A plan may also have this. It is called first at every step, even if nobody came."""


compiled_methods(Plan)
compiled_methods(_Watchful)


class CompiledAgent(Agent):
    """An agent that decides by compiled plans."""

    _remembers: ClassVar[bool] = False
    """Whether ``_history`` is kept."""

    @property
    def _runs_compiled(self) -> bool:
        """A subclass that overrides ``act``, or sets options, means to be stepped."""
        return type(self).act is CompiledAgent.act and not self.env_options

    @abc.abstractmethod
    def _make_plan(self, sight: Sight) -> tuple[Plan, int]:
        """Return a plan, and the step at which to make the next one."""

    def reset(self, briefing: Briefing, seed: int) -> None:
        super().reset(briefing, seed)
        self._key, self._scratch = seed_key(seed, "agent"), briefing._new_scratch()
        self._types = np.zeros(0, dtype=np.int32)
        self._until = 0
        self._decide: Any = None

    def act(self, observation: Any, info: Mapping[str, Any]) -> Any:
        briefing, sight = self.briefing, self._read(info)
        plan = self._plan_for(sight)
        self._record(sight.step, 1)[:] = sight.customer
        arguments = (plan, briefing._frame, briefing._menu, sight, self._key, self._scratch)
        self._decide = self._decide or entry_point(_decide, *arguments)
        return briefing._action(self._scratch.offer[: self._decide(*arguments)])

    def _play(self, world: World, batch: Batch, horizon: int) -> int:
        """Run the batch's one copy on for a while, and return its clock."""
        state = batch.state
        step = int(state.clock[0])
        plan = self._plan_for(
            Sight(step, int(state.customer[0]), state.free[0], state.totals[0], state.available[0])
        )
        steps = min(self._until, horizon, step + _MOST_STEPS) - step
        follow(plan, world, batch, self._key, self._scratch, steps, self._record(step, steps))
        return step + steps

    def _history(self, start: int, stop: int) -> NDArray[np.int32]:
        """Return the types that came at steps ``start`` to ``stop`` − 1."""
        return self._types[start:stop]

    def _plan_for(self, sight: Sight) -> Plan:
        if sight.step >= self._until:
            self._plan, self._until = self._make_plan(sight)
            self._decide = None
        return self._plan

    def _record(self, step: int, steps: int) -> NDArray[np.int32]:
        """Return where the types of the next ``steps`` steps go."""
        if self._remembers and step + steps > len(self._types):
            room = np.full(step + steps + len(self._types) // 2, NOBODY, dtype=np.int32)
            room[: len(self._types)] = self._types
            self._types = room
        return self._types[step : step + steps]

    def _read(self, info: Mapping[str, Any]) -> Sight:
        briefing, frame = self.briefing, self.briefing._frame
        totals = np.array(info["totals"], dtype=float)
        held = np.asarray(info["occupancy"], dtype=float)
        if totals.shape != (len(briefing.objectives),) or held.shape != frame.room.shape:
            raise ReusableError("info is not from this problem. Call reset() with its briefing.")
        free = (frame.room - np.rint(held * frame.ticks_per_unit).astype(np.int64)).clip(
            0, frame.room
        )
        available = briefing._available(info["action_mask"])
        return Sight(int(info["step"]), briefing._checked(info["type"]), free, totals, available)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_decide": None}


def follow(
    plan: Plan,
    world: World,
    batch: Batch,
    key: np.uint64,
    scratch: Scratch,
    steps: int,
    types: NDArray[np.int32],
) -> None:
    """Run the batch's one copy by a plan, noting the arrivals in ``types`` unless it is empty."""
    objectives, resources = batch.state.totals.shape[1], batch.state.free.shape[1]
    unread = Receipt(np.zeros(objectives), np.zeros(resources), np.zeros(resources), FOREVER)
    # Reserving for a stretch at a time keeps the heap near the size of what is held.
    stretch = max(64, 2**17 // resources)
    for done in range(0, steps, stretch):
        count = min(stretch, steps - done)
        batch.reserve(count)
        _follow(plan, world, batch.state, batch.tally, key, scratch, unread, count, types[done:])


@kernel
def _follow(
    plan: Plan,
    world: World,
    state: State,
    tally: Tally,
    key: np.uint64,
    scratch: Scratch,
    receipt: Receipt,
    steps: int,
    types: NDArray[np.int32],
) -> None:
    for done in range(steps):
        sight = Sight(
            state.clock[0], state.customer[0], state.free[0], state.totals[0], state.available[0]
        )
        if len(types):
            types[done] = sight.customer
        keys = split(state.key[0], sight.step), split(state.key[0], sight.step + 1)
        world.source.anticipate(world.menu, sight.customer, keys[0], keys[1])
        size = _ask(plan, world.frame, world.menu, sight, key, scratch)
        close_step(world, state, 0, scratch.offer, size, receipt, tally)
        open_step(world, state, 0)


@kernel
def _decide(
    plan: Plan, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
) -> int:
    return _ask(plan, frame, menu, sight, key, scratch)


@inline
def _ask(
    plan: Plan, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
) -> int:
    plan.watch(frame, sight)  # type: ignore[attr-defined]
    if sight.customer == NOBODY:
        return 0
    return plan.decide(frame, menu, sight, split(key, sight.step), scratch)
