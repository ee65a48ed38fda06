"""Experience of bookings, whose advantages come from following what each one displaced.

That happens thousands of decisions later, where no critic would find it. But it can be traced: one
unit less in a period turns away the next request that filled it, which then takes its second
choice, and so on. One pass backward over a stretch so prices every period at every decision.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reusable_agents.policies.perceptron import Layer
from reusable_agents.policies.shared_waiting import WaitingNetwork, best_shown, waiting_network
from reusable_agents.training.ppo.rollouts import MOST_CELLS, Rollout
from reusable_agents.training.ppo.stretches import (
    Episodes,
    Notes,
    Stretches,
    explore,
    kept,
    new_notes,
    pace,
    terms_of,
    weighed,
)
from reusable_agents.training.recipes import BOOKING_PPO
from reusable_env import Problem, ReusableError
from reusable_env.kernels import (
    PASS,
    BookingView,
    Floats,
    Ints,
    inline,
    kernel,
    on_day,
    ratio,
    reward_share,
)

_REACHES = 2.0
"""A stretch lasts at least this many times as long as the calendar reaches ahead."""
_UNSETTLED = 0.5
"""The price of a period whose requests are still to come, as a share of what others pay."""
_STARTS, _MOST_EPOCHS = 32, 4
"""An epoch takes time for each start, so there are as many as score about so many a decision."""
_TODAY, _EARLIEST, _LENGTH, _CHOSEN, _SECOND, _FILLED = range(6)


class Ledger(NamedTuple):
    """What was decided. A decision has two choices, of which either may be ``PASS``."""

    places: Ints  # (n, 6) periods, the choices' delays, and the rows of ``filled`` so far
    rewards: Floats  # (n, 3) of the two choices, and the chance that the booking is kept
    ticks: Ints  # (n, R)
    filled: Ints  # (m, 2) each period and resource in which a booking left no room for its like


class _Explorer(NamedTuple):
    shared: WaitingNetwork
    notes: Notes
    ledger: Ledger
    weights: Floats

    def pick(self, view: BookingView) -> int:
        shared, ledger, row = self.shared, self.ledger, self.notes.met[0]
        chosen = explore(shared, self.notes, view)
        if row >= len(ledger.places):
            return chosen
        places, count = ledger.places[row], ledger.places[row - 1, _FILLED] if row else 0
        places[_TODAY], places[_EARLIEST], places[_LENGTH] = view.today, view.earliest, view.length
        places[_CHOSEN], places[_SECOND] = chosen, _second(shared, chosen)
        for choice in range(2):
            share = reward_share(view.terms, view.customer, places[_CHOSEN + choice])
            ledger.rewards[row, choice] = share * weighed(self.weights, view.rewards)
        ledger.rewards[row, 2] = 1 - view.terms.cancel[view.customer]
        start = view.earliest + chosen
        for resource in range(len(view.ticks)):
            ticks = ledger.ticks[row, resource] = view.ticks[resource]
            for period in range(start, start + view.length * (chosen != PASS)):
                fills = on_day(view.calendar, period, resource) < 2 * ticks
                if fills and count < len(ledger.filled):
                    ledger.filled[count, 0], ledger.filled[count, 1] = period, resource
                    count += 1
        places[_FILLED] = count
        return chosen


@inline
def _second(shared: WaitingNetwork, chosen: int) -> int:
    """Return what the noisy scores would choose without their first choice."""
    if chosen != PASS:
        shared.scores[chosen] = 0.0
        return best_shown(shared)
    second = PASS
    for delay in shared.options:
        if delay != PASS and (second == PASS or shared.scores[delay] > shared.scores[second]):
            second = delay
    return second


@kernel
def trace_back(ledger: Ledger, prices: Floats, first: int, gains: Floats) -> None:
    """Write what each first choice gained over the second.

    ``prices`` is (periods, R), from the period ``first``: what one tick less would cost, at first
    after the last decision.
    """
    for row in range(len(gains) - 1, -1, -1):
        places, ticks, stays = ledger.places[row], ledger.ticks[row], ledger.rewards[row, 2]
        chosen, second = _net(ledger, row, 0, prices, first), _net(ledger, row, 1, prices, first)
        filled = ledger.filled[ledger.places[row - 1, _FILLED] if row else 0 : places[_FILLED]]
        # Whom a booking that fills a period turns away is not known, so it is not judged.
        gains[row] = 0.0 if len(filled) else stays * (chosen - second)
        for cell in filled:
            chosen += prices[cell[0] - first, cell[1]] * ticks[cell[1]]
        for cell in filled:
            into_second = cell[0] - places[_EARLIEST] - places[_SECOND]
            loss = chosen if 0 <= into_second < places[_LENGTH] else chosen - second
            price = max(loss, 0.0) / (len(filled) * ticks[cell[1]])
            prices[cell[0] - first, cell[1]] += stays * (price - prices[cell[0] - first, cell[1]])


@inline
def _net(ledger: Ledger, row: int, choice: int, prices: Floats, first: int) -> float:
    """Return a choice's reward, less the prices of what it takes."""
    places, net = ledger.places[row], float(ledger.rewards[row, choice])
    if places[_CHOSEN + choice] == PASS:
        return 0.0
    start = places[_EARLIEST] + places[_CHOSEN + choice] - first
    for period in range(start, start + places[_LENGTH]):
        for resource in range(prices.shape[1]):
            net -= prices[period, resource] * ledger.ticks[row, resource]
    return net


class BookingExperience:
    """``n_steps`` is the decisions of a stretch that are learnt from, at most."""

    has_critic = False

    @staticmethod
    def settings(problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return PPO's settings."""
        if unused := given.keys() & {"gamma", "gae_lambda", "vf_coef", "clip_range_vf"}:
            raise ReusableError(
                f"On bookings ppo has no critic or discount. Leave out {min(unused)}."
            )
        epochs = int(np.clip(_STARTS // terms_of(problem).window.max(), 1, _MOST_EPOCHS))
        return {**BOOKING_PPO, "n_epochs": epochs, **given}

    def __init__(self, episodes: Episodes, settings: Mapping[str, Any]) -> None:
        self.steps, self._rows, self._stretches = 0, settings["n_steps"], Stretches(episodes, 1)

    def gather(self, layers: Sequence[Layer]) -> Rollout:
        problem, episode, weights = self._stretches.begin()
        shared, terms = waiting_network(problem.briefing, layers), terms_of(problem)
        (step_time, rate), resources = pace(problem), len(problem.resources)
        steps = max(self._rows / rate, _REACHES * terms.reach * terms.period / step_time)
        steps = min(math.ceil(steps), problem.horizon)
        most, until = min(math.ceil(2 * steps * rate) + 64, steps + 1), episode.step + steps
        rows = max(min(self._rows, MOST_CELLS // (2 * len(shared.observation))), 1)
        notes = new_notes(shared, most, math.ceil(steps * rate / rows - 0.01) or 1)
        shapes = (most, 6), (most, resources), (8 * most + terms.reach * resources, 2)
        places, ticks, filled = (np.zeros(shape, np.int64) for shape in shapes)
        ledger = Ledger(places, np.zeros((most, 3)), ticks, filled)
        while episode.step < until and not episode.over:
            episode.follow(_Explorer(shared, notes, ledger, weights), notes.key, until)
        self._stretches.end(episode)
        self.steps += max(int(notes.met[0]), self._rows)
        places = places[: notes.met[0]]
        self._gains, settled = np.zeros(len(places)), np.zeros(len(places), bool)
        if len(places):
            first, today = places[0, _TODAY], math.inf if episode.over else places[-1, _TODAY]
            ends = (
                places[:, _EARLIEST] + places[:, _CHOSEN:_FILLED].max(axis=1) + places[:, _LENGTH]
            )
            usual = ratio(ledger.rewards[:, 0].sum(), places[:, _LENGTH] @ ticks[: len(places)])
            to_come = np.arange(first, ends.max() + 1) > today
            trace_back(
                ledger, np.outer(to_come, _UNSETTLED * usual / resources), first, self._gains
            )
            settled = ends <= today
        self._gains = self._gains[:: notes.stride]
        observations, scores = (each[: len(self._gains)] for each in kept(notes))
        return Rollout(observations, scores, np.flatnonzero(settled[:: notes.stride]))

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        return self._gains, values
