"""One environment step over a batch: read the action, step, reward, observe."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reusable_env.simulator.balance import lead_unit, lean, smallest
from reusable_env.simulator.holdings import catch_up
from reusable_env.simulator.jit import Flags, Floats, Ints, inline, kernel
from reusable_env.simulator.state import NOBODY, Receipt, Scratch, State, Tally, World
from reusable_env.simulator.step import close_step, keep_feasible, open_step

REWARDS = ("objective", "weighted", "shaped", "vector")
_OBJECTIVE, _WEIGHTED, _SHAPED, _VECTOR = range(len(REWARDS))

WEIGHT_SPAN, PRICE_SPAN = 1.0, 2.0
"""A price action a multiplies a reference by exp(span × a)."""

ALL_VALID = -1


class Rules(NamedTuple):
    """The options that the kernel needs."""

    horizon: int
    by_prices: bool
    hold: int
    balance: float
    reward: int  # an index into REWARDS
    reference: Floats  # (I + R,) prices
    weights: Floats  # (I,) of the weighted and the shaped reward
    leaning: Floats  # (I,) scratch: those weights after ``balance``
    per_tick: Floats  # (R,) 1 / capacity
    features: NDArray[np.float32]  # (J + 1, F); no columns if the customer is not observed


def state_width(objectives: int, resources: int) -> int:
    """Return how many fields of an observation describe the system rather than the customer."""
    return objectives + 2 * resources


@kernel
def step_batch(
    world: World,
    rules: Rules,
    scratch: Scratch,
    state: State,
    tally: Tally,
    actions: Floats,  # (N, A)
    resting: Flags,  # (N,) copies that are only observed
    observations: NDArray[np.float32],  # (N, width)
    numbers: Floats,  # (N, 2I + 3R + 1): rewards, totals, use, durations, occupancy, reward
    counts: Ints,  # (N, 3): type, step, blocked
    masks: Flags,  # (N, K) or, with a null action, (N, K + 1)
) -> int:
    """Step every copy and return ALL_VALID, or step none and return one whose action is bad."""
    for copy in range(len(actions)):
        if not resting[copy] and not _valid(world, rules, actions[copy], masks.shape[1]):
            return copy
    objectives, resources = state.totals.shape[1], state.free.shape[1]
    for copy in range(len(actions)):
        row = numbers[copy]
        use = row[2 * objectives :]
        receipt = Receipt(
            row[:objectives], use[:resources], use[resources : 2 * resources], rules.hold
        )
        if not resting[copy]:
            row[len(row) - 1], counts[copy, 2] = _act(
                world, rules, scratch, state, tally, copy, actions[copy], receipt
            )
        else:
            counts[copy, 2] = 0
        counts[copy, 0], counts[copy, 1] = state.customer[copy], state.clock[copy]
        for objective in range(objectives):
            row[objectives + objective] = state.totals[copy, objective]
        for resource in range(resources):
            held = world.frame.room[resource] - state.free[copy, resource]
            use[2 * resources + resource] = held / world.frame.ticks_per_unit[resource]
        masks[copy, 0] = 1
        for option in range(state.available.shape[1]):
            masks[copy, world.frame.single + option] = state.available[copy, option]
        _observe(world, rules, state, copy, observations[copy], receipt)
        if 2 * state.postponed_size[0] > len(state.postponed):
            catch_up(state)
    catch_up(state)
    return ALL_VALID


@inline
def _valid(world: World, rules: Rules, action: Floats, choices: int) -> bool:
    valid = True
    for place in range(len(action)):
        value = action[place]
        if rules.by_prices:
            valid &= abs(value) <= 1
        else:
            valid &= (0 <= value < (choices if world.frame.single else 2)) & (
                value == np.floor(value)
            )
    return valid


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
    """Apply one action for as long as it is held. Return the reward, and whether it was blocked."""
    totals, available = state.totals[copy], state.available[copy]
    before, shaped, blocked = smallest(totals), 0.0, False
    if rules.by_prices:
        _read_prices(world, rules, totals, action, scratch.prices)
    if rules.reward == _SHAPED:
        for objective in range(len(totals)):
            rules.leaning[objective] = rules.weights[objective]
        if rules.balance > 0:
            lean(world.frame, totals, rules.balance, rules.leaning)
    for _ in range(max(1, min(rules.hold, rules.horizon - state.clock[copy]))):
        customer, size = state.customer[copy], 0
        if customer != NOBODY and rules.by_prices:
            size = world.menu.choose(customer, scratch.prices, available, scratch)
        elif customer != NOBODY:
            asked = _read_offer(world, action, scratch.offer)
            size = keep_feasible(world.frame, available, scratch.offer, asked)
            blocked = size < asked
        close_step(world, state, copy, scratch.offer, size, receipt, tally)
        if rules.reward == _SHAPED:
            shaped += _shaped(world, rules, scratch, customer, size, state.free[copy])
        open_step(world, state, copy)
    if rules.reward == _SHAPED:
        return shaped, blocked
    if rules.reward != _WEIGHTED:
        return smallest(totals) - before, blocked
    weighted = 0.0
    for objective in range(len(totals)):
        weighted += rules.weights[objective] * receipt.rewards[objective]
    return weighted, blocked


@inline
def _read_offer(world: World, action: Floats, offer: Ints) -> int:
    if world.frame.single:
        offer[0] = int(action[0]) - 1
        return int(action[0] > 0)
    size = 0
    for option in range(len(action)):
        offer[size] = option
        size += int(action[option])
    return size


@inline
def _read_prices(
    world: World, rules: Rules, totals: Floats, action: Floats, prices: Floats
) -> None:
    for place in range(len(action)):
        span = WEIGHT_SPAN if place < len(totals) else PRICE_SPAN
        prices[place] = rules.reference[place] * math.exp(span * action[place])
    lean(world.frame, totals, rules.balance, prices)


@inline
def _shaped(
    world: World, rules: Rules, scratch: Scratch, customer: int, size: int, free: Ints
) -> float:
    """φ·w − ψ·v of the offer made, plus ψ·occupancy: each holding is paid back as it runs."""
    means, split, reward = scratch.means, len(rules.leaning), 0.0
    for place in range(len(means)):
        means[place] = 0.0
    if size > 0:
        world.menu.add_means(customer, scratch.offer, size, 1.0, means)
    for objective in range(split):
        reward += rules.leaning[objective] * means[objective]
    for resource in range(len(free)):
        held = (world.frame.room[resource] - free[resource]) / world.frame.ticks_per_unit[resource]
        reward += rules.reference[split + resource] * (held - means[split + resource])
    return reward


@inline
def _observe(
    world: World, rules: Rules, state: State, copy: int, out: NDArray[np.float32], receipt: Receipt
) -> None:
    totals, free, frame = state.totals[copy], state.free[copy], world.frame
    resources = len(free)
    for resource in range(resources):
        out[resource] = 1 - 2 * free[resource] * rules.per_tick[resource]
        out[resources + resource] = frame.largest[resource] / (
            frame.largest[resource] + free[resource]
        )
    worst = smallest(totals)
    unit = lead_unit(frame, worst)
    for objective in range(len(totals)):
        lead = totals[objective] - worst
        out[2 * resources + objective] = lead / (lead + unit)
    rest = out[2 * resources + len(totals) :]
    options = min(len(rest), state.available.shape[1])
    for option in range(options):
        rest[option] = state.available[copy, option]
    features, known = (
        rest[options:],
        rules.features[state.customer[copy] - NOBODY if len(rest) else 0],
    )
    for place in range(len(features)):
        features[place] = known[place]
    world.source.reveal(state.clock[copy], features, receipt.durations)
