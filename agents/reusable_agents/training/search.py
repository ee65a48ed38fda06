"""``policy-search``: an evolution strategy over price tables, on the compiled simulator."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from reusable_agents.policies.tariff import StoredTariff
from reusable_agents.policies.trained import TrainedPolicy, trained_for
from reusable_agents.pricing.bid_price.forecast import Forecast, cut_cycle, one_regime
from reusable_agents.pricing.bid_price.mean_field import MeanField
from reusable_agents.pricing.bid_price.pricing import Tariff, price_policy
from reusable_agents.pricing.bid_price.settings import DEFAULTS
from reusable_agents.pricing.rehearsal import rehearse
from reusable_agents.pricing.tolls import find_stakes, new_tolls
from reusable_agents.running.episode import play, prepare
from reusable_agents.training.evolution import Score, Strategy
from reusable_agents.training.training_run import STAGES, TrainingRun
from reusable_env import Problem
from reusable_env.kernels import Floats, option_fields, ratio

_REFINEMENTS = 24
_STRATEGY = Strategy(pairs=8, narrowing=0.6, slowing=0.7)
_SPREAD = 0.1
_MOST_REGIMES = 8  # With more, prices are for their mean demand.
# Log-multiples of a resource's mean price at which its curves can be bent.
_KNOTS = np.array([-1.0, -0.3, 0.3, 1.0])
_LACKING = np.arange(len(option_fields.LACKING))
_OVERALL = 4  # the coupling, the balance, the level, and the tilt from short stays to long


def search(run: TrainingRun) -> dict[str, Any]:
    """Start from the prices that ``bid-price`` would derive knowing p. Return the settings."""
    problem, briefing = run.problem, run.problem.briefing
    field = MeanField(briefing, np.random.default_rng(run.seed))
    tolls = new_tolls(briefing, DEFAULTS)
    if not (tolls and tolls.unplanned):
        field.anchor(_true_forecast(problem))
    for _ in range(_REFINEMENTS):
        field.refine()
    start, stakes = field.tariff, None
    if tolls:
        stakes = find_stakes(tolls, problem.probabilities, start.weights)
        prices = functools.partial(price_policy, briefing, start)
        stakes = rehearse(briefing, tolls, stakes, lambda: problem, prices, DEFAULTS)
    priced = _OVERALL + len(_KNOTS) + sum(start.earnings.shape[2:])
    heights = np.log(ratio(start.prices, start.means.mean(axis=(0, 1))[:, None, None]).clip(1e-9))

    def policy(point: Floats) -> TrainedPolicy:
        moved = None if stakes is None else _move_tolls(stakes, point[priced:])
        stored = StoredTariff.of(_bend(start, heights, point[:priced]), moved)
        candidate = trained_for(problem, stored)
        prepare(candidate, problem)
        return candidate

    def score(points: Floats, generation: int) -> list[float]:
        seed = run.first_training_seed + generation
        return [play(problem, policy(point), seed, run.episode).objective for point in points]

    origin = np.zeros(priced + (0 if stakes is None else 1 + len(_LACKING) + len(stakes)))
    return evolve(run, _STRATEGY, _SPREAD, origin, policy, score, run.episode)


def evolve(
    run: TrainingRun,
    strategy: Strategy,
    spread: float,
    centre: Floats,
    policy: Callable[[Floats], TrainedPolicy],
    score: Score,
    trial_steps: int,
) -> dict[str, Any]:
    """Spend a run's budget on a search, from ``centre`` or its checkpoint. Return the settings."""
    if run.state is None:
        run.checkpoint(policy(centre), 0, centre.tobytes())
    else:
        centre = np.frombuffer(run.state).copy()
    steps_each = 2 * strategy.pairs * trial_steps
    generation, done = run.steps_done // steps_each, run.share_done(run.steps_done)
    while done < 1:
        random = np.random.default_rng([run.seed, generation])  # So that it resumes as it would go.
        centre = strategy.step(centre, spread, score, generation, done, random)
        generation += 1
        steps = generation * steps_each
        if (done := run.share_done(steps)) * STAGES >= min(len(run.checkpoints), STAGES):
            run.checkpoint(policy(centre), steps, centre.tobytes())
    return {"pairs": strategy.pairs, "spread": spread}


def _move_tolls(stakes: Floats, point: Floats) -> dict[str, Floats]:
    """Move the stakes all together, the factors on what is blocked, and each stake by itself."""
    level, factors, each = np.split(point, [1, 1 + len(_LACKING)])
    return {
        "stakes": stakes * np.exp(3 * level + each * 4 / len(each) ** 0.5),
        # A part is discounted by 1 + what is lacking, and every part should move as far.
        "toll_factors": (1 + 2 * factors * (1 + _LACKING)).clip(0),
    }


def _true_forecast(problem: Problem) -> Forecast:
    """Return the problem's own demand. The regime stays hidden: the policy infers it."""
    demand, briefing = problem.demand, problem.briefing
    ends, seasonal = cut_cycle(briefing), demand.mean[None]
    if len(ends) > 1:
        # Expected arrivals so far are linear between the ends of seasons.
        steps, arrived = demand.season_steps, np.zeros((len(ends) + 1, len(demand.mean)))
        for column, chances in zip(arrived.T, demand.by_season().T, strict=True):
            column[1:] = np.interp(
                ends, np.r_[0, steps.cumsum()], np.r_[0, (steps * chances).cumsum()]
            )
        seasonal = (np.diff(arrived, axis=0) / np.diff(ends, prepend=0)[:, None]).clip(0)
    forecast, regimes = one_regime(ends, seasonal), len(demand.regime_shares)
    stays = briefing.mean_durations[briefing.mean_durations > 0]
    if briefing.cycle == problem.horizon and (stays > 0.999 * problem.horizon).all():
        return forecast._replace(final=True)
    if not 1 < regimes <= _MOST_REGIMES:
        return forecast
    seasons = np.unique(demand.by_season().argmax(axis=0)).tolist()  # Every type comes in one.
    sums = np.array([sum(demand.chances(s, g) for s in seasons) for g in range(regimes)])
    shares = demand.regime_shares + 1e-6
    return forecast._replace(
        factors=ratio(sums, demand.regime_shares @ sums),
        transitions=demand.transitions.copy(),
        shares=shares / shares.sum(),
        belief=np.eye(regimes)[0],
    )


def _bend(tariff: Tariff, heights: Floats, point: Floats) -> Tariff:
    """Apply a point's log-factors: overall, then to the curves' shape, φ and each resource."""
    coupling, balance, level, tilt = point[:_OVERALL]
    sizes = [len(_KNOTS), len(_KNOTS) + len(tariff.weights)]
    bends, weights, levels = np.split(point[_OVERALL:], sizes)
    factors, classes = np.exp(level + levels / 2), tariff.prices.shape[3] - 1
    tilts = np.exp(tilt * np.r_[np.linspace(-1, 1, classes) * (classes > 1), 0])
    weights = tariff.weights * np.exp(weights / 2)
    bent = tariff.prices * np.exp(np.interp(heights, _KNOTS, bends))
    return tariff._replace(
        weights=weights / weights.sum(),
        prices=bent * np.outer(factors, tilts)[..., None],
        means=tariff.means * factors,
        coupling=float(tariff.coupling * np.exp(3 * coupling)),
        balance=float(tariff.balance * np.exp(3 * balance)),
    )
