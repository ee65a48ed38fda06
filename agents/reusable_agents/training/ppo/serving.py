"""Experience of requests that are served at once, gathered in the compiled loop.

A *transition* runs from one customer to the next, however many steps lie between. Its reward is
the environment's shaped one, in typical rewards. Only training sees the LP prices behind it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reusable_agents.policies.perceptron import Layer
from reusable_agents.policies.shared import SharedPolicy, lay_out, score_options, shared_policy
from reusable_agents.training.ppo.rollouts import MOST_CELLS, Rollout, noise, sum_backward
from reusable_agents.training.recipes import GENTLY, MANY_CUSTOMERS, SHARED_PPO
from reusable_agents.training.task import Task
from reusable_agents.training.training_run import TrainingRun
from reusable_env.kernels import (
    AgentView,
    Booleans,
    Floats,
    Ints,
    Simulation,
    Singles,
    blocks_observer,
    hindrances,
    inline,
    lean,
    options_observer,
    seed_key,
    split,
    top_scores,
)

_BALANCE = 2.0
_PACING = 2.0
_COPIES = 16
_CRITIC_LAMBDA = 0.97
_WARM_UP_DURATIONS = 20
_FOLLOWING = 0.1  # how fast the types' mean margins follow the rollouts
NEXT, CUT, END = range(3)
"""What follows a transition: the next row, something that was not kept, or nothing."""


class Transitions(NamedTuple):
    """One row a customer."""

    observations: Singles
    scores: Singles  # with their noise
    types: Ints
    margins: Floats  # φ·w − ψ·v of the offer made
    paybacks: Floats  # ψ·occupancy until the next customer, discounted
    discounts: Floats
    follows: Ints


def new_transitions(rows: int, width: int, options: int) -> Transitions:
    """Allocate room for ``rows`` of them."""
    observations, scores = (np.zeros((rows, size), np.float32) for size in (width, options))
    (types, follows), (margins, paybacks, discounts) = (
        np.zeros((2, rows), np.int64),
        np.zeros((3, rows)),
    )
    return Transitions(observations, scores, types, margins, paybacks, discounts, follows)


def some(rows: Transitions, start: int, stop: int | None = None) -> Transitions:
    """Return a view of consecutive rows."""
    return Transitions._make(array[start:stop] for array in rows)


class _Explorer(NamedTuple):
    """The shared policy with noise. It keeps its transitions until their rows are full."""

    shared: SharedPolicy
    prices: Floats  # (I + R,)
    rents: Floats  # (R,)
    stock: Booleans  # (R,)
    horizon: int
    gamma: float
    kept: Transitions
    met: Ints  # (1,) customers so far

    def watch(self, view: AgentView) -> None:
        self.shared.observer.track(view, self.shared.memory)
        kept, row = self.kept, self.met[0] - 1
        if 0 <= row < len(kept.types):
            unpaid = 0.0
            for resource in range(len(view.free)):
                idle = view.free[resource] / view.scales.capacity[resource]
                if self.stock[resource]:
                    spare = _PACING * _spare(self, view, resource)
                    idle = (1 - math.exp(-spare) * (1 + spare)) * math.exp(_PACING) / _PACING
                unpaid += self.rents[resource] * idle
            kept.paybacks[row] -= kept.discounts[row] * unpaid
            kept.discounts[row] *= self.gamma

    def decide(self, view: AgentView) -> int:
        shared, kept, row, work = self.shared, self.kept, self.met[0], view.work
        self.met[0] += 1
        keeping = row < len(kept.types)
        score_options(shared, view, kept.observations[row] if keeping else shared.observation)
        feasible = 0
        for option in range(len(view.available)):
            feasible += view.available[option]
        for option in range(len(view.available)):
            if view.available[option]:
                key = split(view.key, option)
                shared.scores[option] += noise(key, feasible, view.scales.max_offer)
        size: int = top_scores(view, shared.scores)
        if not keeping:
            return size
        for option in range(len(view.available)):
            kept.scores[row, option] = shared.scores[option]
        for place in range(len(self.prices)):
            work.prices[place], work.means[place] = self.prices[place], 0.0
        for resource in range(len(view.free)):
            if self.stock[resource]:
                shortage = 1 - _spare(self, view, resource)
                work.prices[len(view.totals) + resource] *= math.exp(_PACING * shortage)
        lean(view.scales, view.totals, _BALANCE, work.prices)
        dropped: int = view.oracle.excess(work.offer, size, work)  # type: ignore[attr-defined]
        size -= dropped
        view.oracle.add_means(view.customer, work.offer[:size], 1.0, work.means, work)
        margin = 0.0
        for place in range(len(self.prices)):
            margin += (
                work.means[place] * work.prices[place] * (1 if place < len(view.totals) else -1)
            )
        kept.types[row], kept.margins[row] = view.customer, margin / view.scales.typical_reward
        kept.paybacks[row], kept.discounts[row], kept.follows[row] = 0.0, 1.0, NEXT
        return size


@inline
def _spare(explorer: _Explorer, view: AgentView, resource: int) -> float:
    """Return x: the share of stock that is left, over the share of time.

    Stock that never comes back is priced at ψ·exp(k·(1 − x)), and its rent is the worth that it
    loses as time runs out. Both are slopes of one potential, so they leave the best policy alone.
    """
    share: float = view.free[resource] / view.scales.capacity[resource]
    return share / (1 - view.step / explorer.horizon)


class Copy:
    """One of the simulations that training runs side by side, episode after episode."""

    def __init__(self, episodes: Iterator[tuple[Task, int]], gamma: float, returns: bool) -> None:
        self._episodes, self._gamma, self._returns = episodes, gamma, returns
        self._simulation: Simulation | None = None

    def gather(self, layers: Sequence[Layer], steps: int, rows: Transitions) -> int:
        """Take ``steps`` steps, filling ``rows`` from the start. Return how many are filled."""
        filled, (network, by_context) = 0, lay_out(layers)
        while steps > 0:
            simulation = self._simulation or self._begin(layers)
            task, shared = self.task, self._shared._replace(network=network, by_context=by_context)
            kept, count = some(rows, filled), np.zeros(1, dtype=np.int64)
            explorer = _Explorer(
                shared, task.prices, task.rents, task.stock, task.episode, self._gamma, kept, count
            )
            stretch = min(steps, task.episode - simulation.step)
            simulation.follow(explorer, self._key, stretch)
            steps, met, ended = steps - stretch, int(count[0]), simulation.step == task.episode
            if new := min(met, len(kept.types)):
                kept.types[:new] += task.first_type
                kept.follows[new - 1] = CUT
            if ended and task.clock and 0 < met == new:
                kept.follows[new - 1] = END
            filled += new
            if ended:
                self.restart()
        return filled

    def restart(self) -> None:
        """Give the episode up. The next steps are those of a new one."""
        self._simulation = None

    def _begin(self, layers: Sequence[Layer]) -> Simulation:
        self.task, seed = next(self._episodes)
        self._key = seed_key(seed, "exploration")
        self._shared = shared_policy(self.task.problem.briefing, layers, self.task.clock)
        self._simulation = Simulation(self.task.problem, seed, returns=self._returns)
        return self._simulation


def serving_settings(run: TrainingRun, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return PPO's settings."""
    found = hindrances(briefing := run.problem.briefing)
    width = (blocks_observer if found.any() else options_observer)(briefing).width
    rows = max(16, min(SHARED_PPO["n_steps"], MOST_CELLS // width // _COPIES))
    settings = {**SHARED_PPO, "n_steps": rows, "batch_size": 2 * rows}
    if not run.task.clock and (found.pooled or briefing.xi < 1 / MANY_CUSTOMERS):
        settings |= GENTLY
    return settings | {"gamma": 1 - 1 / run.task.lookahead, **given}


class ServingExperience:
    """Copies that each play their own episodes, from some stage of a training on."""

    has_critic = True

    def __init__(
        self,
        run: TrainingRun,
        stage: int,
        settings: Mapping[str, Any],
        returns: bool,
        layers: Sequence[Layer],
    ) -> None:
        task, briefing, episodes = run.task, run.problem.briefing, run.episodes(stage)
        self.steps, self._run, self._settings = 0, run, settings
        width = shared_policy(briefing, layers, None).observer.width
        self._rows = new_transitions(_COPIES * settings["n_steps"], width, briefing.options)
        self._room, (self._margins, self._counts) = self._rows, np.zeros((2, run.types))
        self._copies = [Copy(episodes, settings["gamma"], returns) for _ in range(_COPIES)]
        # The copies start apart, so that every rollout shows early and late states alike.
        spread = task.clock or min(_WARM_UP_DURATIONS * task.duration, task.episode)
        for place, copy in enumerate(self._copies):
            steps = round(spread * place / _COPIES)
            copy.gather(layers, steps, some(self._room, 0, 0))
            run.uncounted += steps

    def gather(self, layers: Sequence[Layer]) -> Rollout:
        task, each, filled = self._run.task, self._settings["n_steps"], 0
        steps = each / max(task.problem.probabilities.sum(), 1e-3)
        # Where stays are long, steps that are not kept carry the copies on to new states cheaply.
        steps = max(steps, min(task.duration, steps * 32 / task.problem.briefing.options))
        # A policy that turns everybody away from an empty system stays there, so it must meet one.
        self._copies[0].restart()
        for copy in self._copies:
            filled += copy.gather(layers, math.ceil(steps), some(self._room, filled, filled + each))
        self.steps += max(filled, each)
        self._run.uncounted += _COPIES * math.ceil(steps) - max(filled, each)
        rows = self._rows = some(self._room, 0, filled)
        return Rollout(rows.observations, rows.scores, np.flatnonzero(rows.follows != CUT))

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        errors, rows = self._errors(self._rows, values), self._rows
        gains, longer = (
            sum_backward(errors, decay * rows.discounts * (rows.follows == NEXT))
            for decay in (self._settings["gae_lambda"], _CRITIC_LAMBDA)
        )
        return gains, values + longer

    def _errors(self, rows: Transitions, values: Floats) -> Floats:
        """Return the temporal-difference errors, less two parts that no action changes.

        One is the mean margin of the customer's type, and the other the mean error of a step.
        """
        margins, counts = self._margins, self._counts
        margins += np.bincount(rows.types, rows.margins, len(margins)) - _FOLLOWING * margins
        counts += np.bincount(rows.types, minlength=len(counts)) - _FOLLOWING * counts
        usual = (margins[rows.types] + rows.margins.mean()) / (counts[rows.types] + 1)
        following = rows.discounts * np.roll(values, -1) * (rows.follows == NEXT)
        errors = rows.margins - usual + rows.paybacks + following - values
        spans = np.maximum(1 - rows.discounts, 1e-9) * (rows.follows == NEXT)
        mean = errors @ (rows.follows == NEXT) / max(spans.sum(), 1e-9)
        centred: Floats = (errors - mean * spans) * (rows.follows != CUT)
        return centred
