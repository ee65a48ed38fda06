"""Each algorithm's defaults. docs/training.md explains the reward and the discount."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from reusable_env import Problem, ReusableError
from reusable_env.kernels import hindrances
from reusable_env.support import check_choice


class Recipe(NamedTuple):
    """How one algorithm is run."""

    steps: int  # decisions, or for ``policy-search`` simulated steps
    actions: tuple[str, ...]  # the kinds that it can take
    copies: int = 1
    settings: Mapping[str, Any] = {}


_MOST_ROWS = 80_000_000  # of options and resources, over all decisions
_MOST_RESOURCE_STEPS = 4 * 10**10  # A step takes time for each resource.
_MOST_TRIALS = 8_000  # Each costs a millisecond or two, however short its episode.
# Without this entropy bonus, λ and falling rate, PPO settles for never holding a unit back.
_PPO = {
    "learning_rate": 2e-3,
    "n_steps": 32,
    "batch_size": 1024,
    "n_epochs": 4,
    "gae_lambda": 0.9,
    "ent_coef": 0.02,
}
# With less entropy or a lower rate, the policy settles on admitting everyone. The actor's λ is
# below the critic's: a decision's effect is soon in the state, but a state's value shows slowly.
SHARED_PPO: Mapping[str, Any] = {
    "learning_rate": 1e-2,
    "n_steps": 256,
    "n_epochs": 2,
    "gae_lambda": 0.7,
    "ent_coef": 0.1,
    "max_grad_norm": 10.0,
}
MANY_CUSTOMERS = 50
GENTLY: Mapping[str, Any] = {"learning_rate": 5e-3, "ent_coef": 0.003}
"""For problems in which every resource holds more customers than that, and they come back.

There the best load is a narrow band, which large steps and much noise miss. So too where a type has
many like options, whose small differences an entropy bonus would drown.
"""
# One who is passed over is asked about again, so noise starts those whom the scores alone never
# would. An entropy bonus would keep the policy leaning on that.
QUEUE_PPO: Mapping[str, Any] = {
    "learning_rate": 5e-3,
    "batch_size": 512,
    "n_epochs": 2,
    "ent_coef": 0.0,
    "max_grad_norm": 10.0,
}
# Few bookings turn out to have mattered, so a high rate would follow the luck of those few.
BOOKING_PPO: Mapping[str, Any] = {
    **QUEUE_PPO,
    "learning_rate": 2e-3,
    "n_steps": 4096,
    "ent_coef": 0.02,
    "ent_decay": 1.0,
}
_QUEUE_STEPS, _BOOKING_ROWS = 1_000_000, 60_000_000
_MOST_BOOKINGS = 2_500_000
RECIPES = {
    "ppo": Recipe(500_000, ("scores", "direct", "prices"), 128, _PPO),
    "maskable-ppo": Recipe(400_000, ("direct",), 128, _PPO),
    "dqn": Recipe(
        300_000,
        ("direct",),
        64,
        {
            "learning_rate": 2e-3,
            "buffer_size": 200_000,
            "learning_starts": 4_096,
            "batch_size": 256,
            "train_freq": 2,
            "target_update_interval": 8_192,
            "exploration_fraction": 0.3,
            "exploration_final_eps": 0.03,
        },
    ),
    "sac": Recipe(
        100_000,
        ("prices",),
        64,
        {
            "learning_rate": 1e-3,
            "buffer_size": 200_000,
            "learning_starts": 0,
            "batch_size": 256,
            "tau": 0.02,
            "ent_coef": 0.005,
        },
    ),
    "policy-search": Recipe(40_000_000, ("prices",)),
}
WAITING_ALGORITHMS = ("policy-search", "ppo")
"""Those that train on queues and bookings."""


def default_steps(algo: str, actions: str, problem: Problem) -> int:
    """Return the budget. The shared network needs more for sets, and can afford less if wide."""
    if algo == "policy-search":
        most = _MOST_TRIALS * problem.horizon, _MOST_RESOURCE_STEPS // len(problem.resources)
        return min(RECIPES[algo].steps, *most)
    if actions != "scores":
        return RECIPES[algo].steps
    if (terms := problem.briefing.terms) is not None:
        starts = int(terms.window.max()) + len(problem.resources)
        return min(_BOOKING_ROWS // starts, _MOST_BOOKINGS) if terms.period else _QUEUE_STEPS
    briefing = problem.briefing
    rows = briefing.options + len(
        briefing.types if hindrances(briefing).pooled else problem.resources
    )
    return min(RECIPES[algo].steps * (1 if problem.briefing.single else 2), _MOST_ROWS // rows)


def choose_actions(algo: str, problem: Problem, actions: str | None) -> str:
    """Return the kind of actions to train on, refusing one that the algorithm cannot take."""
    possible, single = RECIPES[algo].actions, problem.briefing.single
    if algo == "dqn" and not single:
        raise ReusableError(
            f"dqn needs Discrete actions, and {problem.name!r} offers sets. Use ppo or sac."
        )
    if problem.waits and algo == "ppo" and actions not in (None, "scores"):
        raise ReusableError(
            f"On a {problem.briefing.timing} problem ppo trains on scores. Leave out actions."
        )
    if actions is None:
        return possible[0]
    check_choice(f"kind of actions for {algo}", actions, possible)
    return actions
