"""Experience of a queue. The reward is minus what waiting costs, discounted by the clock.

Each stretch is played by several copies of one episode, which differ only by their noise. What
the others gained at the same time is luck of the arrivals, and is taken off a copy's advantage.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reusable_agents.policies.perceptron import Layer
from reusable_agents.policies.shared_waiting import WaitingNetwork, or_oldest, waiting_network
from reusable_agents.training.ppo.rollouts import MOST_CELLS, Rollout, sum_backward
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
from reusable_agents.training.recipes import QUEUE_PPO
from reusable_env import Problem, ReplayProblem
from reusable_env.kernels import PASS, Floats, QueueView, inline, reward_share

_EPISODES, _COPIES = 16, 3
_DECISIONS_PER_REQUEST = 8
# In typical durations: the reach of the discount, which a stretch lasts too, that of λ, and in a
# log the run below which a job is no more urgent.
_LOOKAHEAD, _TRACE, _CRITIC_TRACE, _SHORTEST_RUN = 4.0, 0.4, 2.0, 0.01
_HOLD = 0.06
"""How long a pass lasts, in the same unit. A shorter one changes too little to learn from."""
_REQUESTS = 64, 256  # of a stretch, at least and at most
_AGEING = 0.1
"""In a log a wait costs its bounded slowdown, and this times its square in typical durations."""
_LUCK = 0.5  # the share of the other copies' advantage that is taken off
_FOLLOWING = 0.1  # how fast the rewards' scale follows the rollouts
_BANKED, _PASSED_AT, _WAITING, _RUNNING, _ASKED = range(5)


class _Explorer(NamedTuple):
    """A request is worth what it would earn now, and in a log minus what its wait has cost."""

    shared: WaitingNetwork
    notes: Notes
    facts: Floats  # (decisions, 3) the time, the step, and the worth of all who started or wait
    weights: Floats  # (I,)
    urgency: Floats  # (n,) of a log's requests, or else empty
    hold: float  # A pass lasts this long, unless somebody comes, ends or leaves.
    memory: Floats  # (5,)

    def pick(self, view: QueueView) -> int:
        memory, number, waiting = self.memory, self.notes.met[0], len(view.waiting.step)
        memory[_ASKED] += 1
        is_same = memory[_WAITING] == waiting and memory[_RUNNING] == len(view.due)
        if is_same and view.now < memory[_PASSED_AT] + self.hold:
            return PASS
        if number < len(self.facts):
            facts, total = self.facts[number], memory[_BANKED]
            for row in range(waiting):
                total += _worth(self, view, row)
            facts[0], facts[1], facts[2] = view.now, view.step, total
        option = or_oldest(self.shared, view, explore(self.shared, self.notes, view))
        memory[_WAITING], memory[_RUNNING] = waiting, len(view.due)
        memory[_PASSED_AT] = view.now if option == PASS else -math.inf
        if option != PASS:
            memory[_BANKED] += _worth(self, view, option)
        return option


@inline
def _worth(explorer: _Explorer, view: QueueView, row: int) -> float:
    waiting = view.waiting
    wait: float = view.now - waiting.arrival[row]
    if len(explorer.urgency):
        age = wait / view.terms.typical_duration
        return float(-wait * explorer.urgency[waiting.step[row]] - _AGEING * age**2)
    share = reward_share(view.terms, waiting.type[row], wait)
    return share * weighed(explorer.weights, waiting.rewards[row])


class _Course(NamedTuple):
    """One copy's decisions in one stretch."""

    notes: Notes
    times: Floats  # in steps
    worth: Floats  # less that of the arrivals, which no decision changes


class QueueExperience:
    """``n_steps`` is the requests of a stretch."""

    has_critic = True

    @staticmethod
    def settings(problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return PPO's settings. ``gamma`` and ``gae_lambda`` are for each step of the clock."""
        step_time, rate = pace(problem)
        steps = terms_of(problem).typical_duration / step_time
        requests = int(np.clip(_LOOKAHEAD * steps * rate, *_REQUESTS))
        gamma, trace = (math.exp(-1 / (reach * steps)) for reach in (_LOOKAHEAD, _TRACE))
        return {**QUEUE_PPO, "n_steps": requests, "gamma": gamma, "gae_lambda": trace, **given}

    def __init__(self, episodes: Episodes, settings: Mapping[str, Any]) -> None:
        self.steps, self._settings, self._scale = 0, settings, 0.0
        self._stretches = Stretches(episodes, _EPISODES)

    def gather(self, layers: Sequence[Layer]) -> Rollout:
        before = self.steps
        self._courses = [course for _ in range(_EPISODES) for course in self._play(layers)]
        notes = [course.notes for course in self._courses]
        self.steps = max(self.steps, before + self._settings["n_steps"])
        observations, scores = map(np.concatenate, zip(*map(kept, notes), strict=True))
        counts = [len(course.times) for course in self._courses]
        self._goes_on = np.concatenate([np.arange(count) < count - 1 for count in counts])
        return Rollout(observations, scores, np.flatnonzero(self._goes_on))

    def _play(self, layers: Sequence[Layer]) -> list[_Course]:
        problem, episode, weights = self._stretches.begin()
        shared, (step_time, rate) = waiting_network(problem.briefing, layers), pace(problem)
        requests, typical = self._settings["n_steps"], terms_of(problem).typical_duration
        until = episode.step + math.ceil(requests / rate)
        most = max(MOST_CELLS // (len(shared.observation) * _EPISODES * _COPIES), 2)
        urgency, hold = np.zeros(0), _HOLD * typical
        if is_log := isinstance(problem, ReplayProblem):
            urgency, hold = 1 / problem.times.duration.clip(_SHORTEST_RUN * typical), 0.0  # type: ignore[attr-defined]
        courses = []
        for each in [*(copy.deepcopy(episode) for _ in range(_COPIES - 1)), episode]:
            notes = new_notes(shared, min(_DECISIONS_PER_REQUEST * requests, most))
            facts, tables = np.zeros((len(notes.scores), 3)), [np.zeros((2, 0))]
            memory = np.array([0.0, -math.inf, 0, 0, 0])
            explorer = _Explorer(shared, notes, facts, weights, urgency, hold, memory)
            while each.step < until and not each.over:
                table = each.ledger.table
                tables.append(np.array([table.step, table.rewards @ weights * (not is_log)]))
                each.follow(explorer, notes.key, until)
            self.steps += int(memory[_ASKED])  # A pass that lasts is many steps of the environment.
            times, steps, worth = facts[: notes.met[0]].T
            courses.append(_Course(notes, times / step_time, worth - _come_by(steps, tables)))
        self._stretches.end(episode)
        return courses

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        courses, goes_on = self._courses, self._goes_on
        spans = np.diff(np.concatenate([each.times for each in courses]), append=0) * goes_on
        rewards = np.diff(np.concatenate([each.worth for each in courses]), append=0) * goes_on
        gamma, trace = self._settings["gamma"], self._settings["gae_lambda"]
        # Rewards are centred and scaled, so that values are of order 1 whatever the units.
        rewards -= spans * rewards.sum() / max(spans.sum(), 1e-12)
        spread = float(_discounted(rewards, gamma, spans, goes_on).std())
        self._scale += (spread - self._scale) * (_FOLLOWING if self._scale else 1)
        rewards *= _mean_discount(gamma, spans) / (self._scale or 1)
        errors = (rewards + gamma**spans * np.roll(values, -1) - values) * goes_on
        gains = _discounted(errors / _mean_discount(gamma, spans), gamma * trace, spans, goes_on)
        longer = gamma**spans * trace ** (spans * _TRACE / _CRITIC_TRACE) * goes_on
        return gains - _LUCK * _of_the_others(courses, gains), values + sum_backward(errors, longer)


def _discounted(amounts: Floats, factor: float, spans: Floats, goes_on: Any) -> Floats:
    """Return the sums from each decision on, of amounts that come evenly over their spans.

    In one lump each, they would count for more after a decision with a long wait for the next.
    """
    return sum_backward(amounts * _mean_discount(factor, spans), factor**spans * goes_on)


def _mean_discount(factor: float, spans: Floats) -> Floats:
    exponents = (-math.log(max(factor, 1e-300)) * spans).clip(1e-9)
    means: Floats = -np.expm1(-exponents) / exponents
    return means


def _come_by(steps: Floats, tables: list[Floats]) -> Floats:
    """Return the worth come by some steps. The tables of steps and worths may overlap."""
    every = np.hstack(tables)
    at, rows = np.unique(every[0], return_index=True)
    return np.append(0.0, every[1, rows].cumsum())[at.searchsorted(steps, side="right")]


def _of_the_others(courses: Sequence[_Course], gains: Floats) -> Floats:
    """Return the mean gain that the other copies had at the time of each decision."""
    parts = np.split(gains, np.cumsum([len(course.times) for course in courses])[:-1])
    totals = [np.zeros(len(part)) for part in parts]
    for own, total in enumerate(totals):
        first = own - own % _COPIES
        for other in set(range(first, first + _COPIES)) - {own}:
            total += np.append(parts[other], 0.0)[
                courses[other].times.searchsorted(courses[own].times)
            ]
    return np.concatenate(totals) / (_COPIES - 1)
