"""The environments' options, and what follows from them: spaces, and the kernel's rules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from gymnasium import Space, spaces

from reusable_env import limits
from reusable_env.bounds.steady import Population, SteadyState, solve_steady
from reusable_env.calls import call_with
from reusable_env.envs.observation import state_width
from reusable_env.envs.rules import REWARDS, Rules
from reusable_env.errors import ReusableError, check_choice, check_number, check_whole
from reusable_env.problems import Problem
from reusable_env.simulator.jit import Floats

# A dual of 0 cannot be multiplied up, so a reference price is at least this share of an even one.
_PRICE_FLOOR = 0.05


@dataclass(frozen=True)
class Options:
    """The keyword arguments of every environment. ``ReusableEnv`` documents them."""

    horizon: int | None = None
    actions: Literal["direct", "prices"] = "direct"
    hold: int = 1
    reference_prices: Sequence[float] | None = None
    balance: float = 0.0
    reward: Literal["objective", "weighted", "shaped", "vector"] = "objective"
    reward_weights: Sequence[float] | None = None
    observation: Literal["flat", "dict"] = "flat"
    observation_keys: Sequence[str] = ("observations", "action_mask")


def settle(problem: Problem, given: Mapping[str, Any]) -> Options:
    """Check the options, and fill in those that depend on the problem."""
    options = call_with(Options, "environment", given)
    check_choice("kind of actions", options.actions, ("direct", "prices"))
    check_choice("reward", options.reward, REWARDS)
    check_choice("observation", options.observation, ("flat", "dict"))
    if not len(options.observation_keys) == len(set(options.observation_keys)) == 2:
        raise ReusableError("observation_keys must be two names: the observation's, the mask's.")
    hold = check_whole("hold", options.hold, 1, limits.HOLD)
    if hold > 1 and options.actions != "prices":
        raise ReusableError("Only prices can be held. Add actions='prices', or leave hold at 1.")
    if options.reward_weights is not None and options.reward not in ("weighted", "shaped"):
        raise ReusableError("reward_weights would be ignored. Add reward='weighted' or 'shaped'.")
    split, prices = len(problem.objectives), options.reference_prices
    if prices is not None:
        prices = _weights("reference_prices", prices, split, len(problem.resources))
    elif options.actions == "prices" or options.reward == "shaped":
        prices = reference_prices(problem).tolist()
    weights = options.reward_weights
    if weights is None:
        weights = prices[:split] if prices and options.reward == "shaped" else [1 / split] * split
    return replace(
        options,
        horizon=problem._steps(options.horizon),
        hold=hold,
        balance=check_number("balance", options.balance, 0, 100),
        reference_prices=prices,
        reward_weights=_weights("reward_weights", weights, split, 0),
    )


def reference_prices(problem: Problem) -> Floats:
    """Return the default prices that a price action multiplies."""
    population = Population(problem.briefing, problem.probabilities, fitting=True)
    return lift_off_zero(solve_steady(population))


def lift_off_zero(solution: SteadyState) -> Floats:
    """Return an LP's duals (φ, ψ), none so small that multiplying it would be no use."""
    capacity, weights = solution._briefing.capacity, solution.objective_weights
    weights = weights.clip(_PRICE_FLOOR / len(weights))
    floor = _PRICE_FLOOR * solution.value / (len(capacity) * capacity)
    return np.concatenate([weights / weights.sum(), solution.resource_prices.clip(floor)])


def make_rules(problem: Problem, options: Options) -> Rules:
    """Return settled options in the form that the kernel reads."""
    width = len(problem.objectives) + len(problem.resources)
    return Rules(
        horizon=problem._steps(options.horizon),
        by_prices=options.actions == "prices",
        hold=options.hold,
        balance=options.balance,
        reward=REWARDS.index(options.reward),
        reference=np.array(options.reference_prices or np.zeros(width), dtype=float),
        weights=np.array(options.reward_weights, dtype=float),
        leaning=np.zeros(len(problem.objectives)),
        per_tick=1 / problem._world.frame.room,
        features=problem._observed if options.hold == 1 else np.zeros((1, 0), dtype=np.float32),
    )


def observation_width(problem: Problem, options: Options) -> int:
    """Return the length of the flat observation."""
    state = state_width(len(problem.objectives), len(problem.resources))
    return state + (problem.briefing.options + len(problem._observed[0])) * (options.hold == 1)


def mask_width(problem: Problem) -> int:
    """Return the length of ``info["action_mask"]``."""
    return problem.briefing.options + problem._world.frame.single


def make_spaces(problem: Problem, options: Options) -> tuple[Space[Any], Space[Any]]:
    """Return one copy's observation space and action space."""
    observation: Space[Any] = spaces.Box(-1, 1, (observation_width(problem, options),), np.float32)
    if options.observation == "dict":
        parts = observation, spaces.MultiBinary(mask_width(problem))
        observation = spaces.Dict(dict(zip(options.observation_keys, parts, strict=True)))
    if options.actions == "prices":
        width = len(problem.objectives) + len(problem.resources)
        return observation, spaces.Box(-1, 1, (width,), np.float32)
    if problem._world.frame.single:
        return observation, spaces.Discrete(mask_width(problem))
    return observation, spaces.MultiBinary(mask_width(problem))


def _weights(what: str, values: Any, objectives: int, resources: int) -> list[float]:
    size = objectives + resources
    if np.asarray(values, dtype=object).ndim != 1 or len(values) != size:
        order = "one for each objective" + (", then one for each resource" if resources else "")
        raise ReusableError(f"{what} is {values!r}. Give {size} numbers: {order}.")
    numbers = [check_number(f"An entry of {what}", value, 0, 1e100) for value in values]
    if not any(numbers[:objectives]):
        raise ReusableError(f"{what} gives no objective any weight. Make one positive.")
    return numbers
