"""One environment step over a batch: read the action, step, reward, observe."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reusable_env.envs.action import is_valid, read_offer, read_prices
from reusable_env.envs.observation import observe
from reusable_env.envs.rules import SHAPED, WEIGHTED, Rules
from reusable_env.simulator.balance import lean, smallest
from reusable_env.simulator.holdings import catch_up
from reusable_env.simulator.jit import Flags, Floats, Ints, inline, kernel
from reusable_env.simulator.state import NOBODY, Frame, Receipt, Scratch, State, Tally, World
from reusable_env.simulator.step import close_step, open_step
from reusable_env.simulator.tailoring import Pattern, assume

ALL_VALID = -1


class Output(NamedTuple):
    """What a step writes, with one row a copy."""

    observations: NDArray[np.float32]  # (N, width)
    numbers: Floats  # (N, 2I + 3R): rewards, totals, use, durations, occupancy
    masks: Flags  # (N, K) or, with a null action, (N, K + 1)
    rewards: Floats  # (N,)
    types: Ints  # (N,)
    steps: Ints  # (N,)
    blocked: NDArray[np.bool_]  # (N,)
    truncated: NDArray[np.bool_]  # (N,)


@kernel
def step_batch(
    pattern: Pattern,
    world: World,
    rules: Rules,
    scratch: Scratch,
    state: State,
    tally: Tally,
    actions: Floats,  # (N, A)
    resting: Flags,  # (N,) copies that are only observed
    out: Output,
) -> int:
    """Step every copy and return ALL_VALID, or step none and return one whose action is bad."""
    sized = state.free, state.totals, state.available, actions, out
    assume(pattern, (world, rules, sized))
    for copy in range(len(actions)):
        if not resting[copy] and not is_valid(
            world.frame, rules, actions[copy], out.masks.shape[1]
        ):
            return copy
    _line_up(world.frame, rules, state, actions, resting)
    objectives, resources = state.totals.shape[1], state.free.shape[1]
    for line in range(len(state.lines)):
        for copy in state.lines[line, 1 : 1 + state.lines[line, 0]]:
            row, use = out.numbers[copy], out.numbers[copy, 2 * objectives :]
            _clear(row)
            receipt = Receipt(
                row[:objectives], use[:resources], use[resources : 2 * resources], rules.hold
            )
            out.rewards[copy], out.blocked[copy] = _act(
                world, rules, scratch, state, tally, copy, actions[copy], receipt
            )
            if 2 * state.postponed_size[0] > len(state.postponed):
                catch_up(state)
    catch_up(state)
    for copy in range(len(actions)):
        if not resting[copy]:
            open_step(world, state, copy)
    for copy in range(len(actions)):
        if resting[copy]:
            _clear(out.numbers[copy])
            out.rewards[copy], out.blocked[copy] = 0.0, False
        _report(world, rules, state, copy, out)
    return ALL_VALID


@inline
def _report(world: World, rules: Rules, state: State, copy: int, out: Output) -> None:
    """Write how the copy stands, now that its next customer has come."""
    free, totals, available = state.free[copy], state.totals[copy], state.available[copy]
    frame, row, objectives, resources = world.frame, out.numbers[copy], len(totals), len(free)
    customer, step = state.customer[copy], state.clock[copy]
    out.types[copy], out.steps[copy], out.truncated[copy] = customer, step, step >= rules.horizon
    for objective in range(objectives):
        row[objectives + objective] = totals[objective]
    occupancy = 2 * (objectives + resources)
    for resource in range(resources):
        held = frame.room[resource] - free[resource]
        row[occupancy + resource] = held / frame.ticks_per_unit[resource]
    out.masks[copy, 0] = 1
    for option in range(len(available)):
        out.masks[copy, frame.single + option] = available[option]
    observation = out.observations[copy]
    observe(frame, rules, customer, free, totals, available, observation)
    described = observation[: len(observation) * (rules.hold == 1)]
    world.source.reveal(step, described, row[occupancy - resources : occupancy])


@inline
def _line_up(frame: Frame, rules: Rules, state: State, actions: Floats, resting: Flags) -> None:
    """Sort the copies by whether they decline, are blocked, or serve.

    Taken in that order they branch alike, and the processor stops guessing wrong.
    """
    for line in range(len(state.lines)):
        state.lines[line, 0] = 0
    for copy in range(len(actions)):
        line = 0
        if frame.single and not rules.by_prices and not resting[copy]:
            action = int(actions[copy, 0])
            asks = (action > 0) & (state.customer[copy] != NOBODY)
            line = asks * (1 + state.available[copy, max(action - 1, 0)])
        state.lines[line, 1 + state.lines[line, 0]] = copy
        state.lines[line, 0] += 1 - resting[copy]


@inline
def _clear(row: Floats) -> None:
    for place in range(len(row)):
        row[place] = 0.0


@inline
def _act(
    world: World,
    rules: Rules,
    scratch: Scratch,
    state: State,
    tally: Tally,
    copy: int,
    action: Floats,
    receipt: Receipt,
) -> tuple[float, bool]:
    """Apply one action for as long as it is held, leaving the next step to be opened.

    Return the reward, and whether the action was blocked.
    """
    totals, available = state.totals[copy], state.available[copy]
    before, shaped, blocked = smallest(totals), 0.0, False
    if rules.by_prices:
        read_prices(world.frame, rules, totals, action, scratch.prices)
    if rules.reward == SHAPED:
        for objective in range(len(totals)):
            rules.leaning[objective] = rules.weights[objective]
        if rules.balance > 0:
            lean(world.frame, totals, rules.balance, rules.leaning)
    for repeat in range(max(1, min(rules.hold, rules.horizon - state.clock[copy]))):
        if repeat > 0:
            open_step(world, state, copy)
        customer, asked = state.customer[copy], 0
        if customer != NOBODY and rules.by_prices:
            asked = world.menu.choose(customer, scratch.prices, available, scratch)
        elif customer != NOBODY:
            asked = read_offer(world.frame, action, scratch.offer)
        size = close_step(world, state, copy, scratch.offer, asked, receipt, tally)
        blocked = size < asked
        if rules.reward == SHAPED:
            shaped += _shaped(world, rules, scratch, customer, size, state.free[copy])
    if rules.reward == SHAPED:
        return shaped, blocked
    if rules.reward != WEIGHTED:
        return smallest(totals) - before, blocked
    weighted = 0.0
    for objective in range(len(totals)):
        weighted += rules.weights[objective] * receipt.rewards[objective]
    return weighted, blocked


@inline
def _shaped(
    world: World, rules: Rules, scratch: Scratch, customer: int, size: int, free: Ints
) -> float:
    """φ·w − ψ·v of the offer made, plus ψ·occupancy: each holding is paid back as it runs."""
    means, split, reward = scratch.means, len(rules.leaning), 0.0
    _clear(means)
    if size > 0:
        world.menu.add_means(customer, scratch.offer, size, 1.0, means)
    for objective in range(split):
        reward += rules.leaning[objective] * means[objective]
    for resource in range(len(free)):
        held = (world.frame.room[resource] - free[resource]) / world.frame.ticks_per_unit[resource]
        reward += rules.reference[split + resource] * (held - means[split + resource])
    return reward
