"""One environment step over a batch: read the action, step, reward, observe."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from reusable_env.envs.action import is_valid, read_offer, read_prices
from reusable_env.envs.observation import observe
from reusable_env.envs.rules import SHAPED, WEIGHTED, Rules
from reusable_env.simulator.balance import lean, smallest
from reusable_env.simulator.holdings import catch_up
from reusable_env.simulator.jit import Flags, Floats, Ints, inline, kernel
from reusable_env.simulator.state import NOBODY, Receipt, Scratch, State, Tally, World
from reusable_env.simulator.step import close_step, open_step

ALL_VALID = -1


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
    catch_up(state)  # A user's callback may have raised in the middle of the last batch.
    for copy in range(len(actions)):
        if not resting[copy] and not is_valid(world.frame, rules, actions[copy], masks.shape[1]):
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
        free, totals, available = state.free[copy], state.totals[copy], state.available[copy]
        observe(
            world.frame, rules, state.customer[copy], free, totals, available, observations[copy]
        )
        described = observations[copy][: observations.shape[1] * (rules.hold == 1)]
        world.source.reveal(state.clock[copy], described, receipt.durations)
        if 2 * state.postponed_size[0] > len(state.postponed):
            catch_up(state)
    catch_up(state)
    return ALL_VALID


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
        read_prices(world.frame, rules, totals, action, scratch.prices)
    if rules.reward == SHAPED:
        for objective in range(len(totals)):
            rules.leaning[objective] = rules.weights[objective]
        if rules.balance > 0:
            lean(world.frame, totals, rules.balance, rules.leaning)
    for _ in range(max(1, min(rules.hold, rules.horizon - state.clock[copy]))):
        customer, asked = state.customer[copy], 0
        if customer != NOBODY and rules.by_prices:
            asked = world.menu.choose(customer, scratch.prices, available, scratch)
        elif customer != NOBODY:
            asked = read_offer(world.frame, action, scratch.offer)
        size = close_step(world, state, copy, scratch.offer, asked, receipt, tally)
        blocked = size < asked
        if rules.reward == SHAPED:
            shaped += _shaped(world, rules, scratch, customer, size, state.free[copy])
        open_step(world, state, copy)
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
