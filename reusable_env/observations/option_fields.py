"""The columns of ``observation="options"``.

A ratio x is shown as (x − 1) / (x + 1), and "typical" is a geometric mean over all types' options.
"As in the flat observation" refers to the table in docs/environment.md.

A row of ``resources``:
    fill, scarcity, load, returns_0 to returns_3: As in the flat observation. Without ``returns``,
        the last four are what memoryless stays would bring back.
    tightness: s / (s + free), where s = √(a × capacity) is about how much the occupancy varies,
        and a is the most that one customer can take.
    recent_fill: A moving average of ``fill``, over 8 typical durations.
    pace: With ``clock``, the ratio of the share of time left to the share of stock left.
    granularity: s / capacity.
    lead, reward, density: Means over the options that use it.

A row of ``options``:
    feasible: 1. The row of an option that is not feasible is all 0.
    fill to returns_3: Means over its resources, by the share of each that it takes.
    worst_fill, worst_scarcity: The largest among its resources.
    lead: The mean lead of the objectives that it earns for.
    appeal: The chance of a sale if it is offered alone.
    reward, duration: The reward of a sale, and its volume over the type's mean amounts, as ratios
        to the typical.
    density: Its mean reward over the share of capacity and time that it takes, as a ratio to the
        typical.
    reward_in_type, density_in_type: Its mean reward as a share of this type's best, and its density
        as a ratio to this type's typical.
    resources, position: How many it takes, as a ratio, and its number over the number of options.

The ``context``:
    came: Whether somebody came.
    feasible, max_offer: The feasible options and the largest offer, over the number of options.
    appeal, reward, density: Means over the feasible options, the last two weighted by appeal.
    fill, lead: Means over the resources, and over the objectives.
    clock, phase to cos_7, arrivals_0 to rewards_2: As in the flat observation, or 0 if off.
"""

from __future__ import annotations

from typing import Any

from reusable_env.simulator.arrays import Singles

__all__ = ["BLOCKS", "CONTEXT", "LACKING", "OPTIONS", "RESOURCES", "split"]

STATE = (
    "fill",
    "scarcity",
    "tightness",
    "recent_fill",
    "load",
    "pace",
    *(f"returns_{n}" for n in range(4)),
)
"""How a resource stands. An option shows these as means over its resources."""
FIXED = (
    "appeal",
    "reward",
    "reward_in_type",
    "density",
    "density_in_type",
    "duration",
    "resources",
    "position",
)
"""What never changes about a type's option."""

OPTIONS = ("feasible", *STATE, "worst_fill", "worst_scarcity", "lead", *FIXED)
LACKING = tuple(f"lacking_{n}" for n in range(7))
"""The shares of ``blocks`` that fall on options which lack so many resources, or at last more."""
BLOCKS = ("blocks", "blocks_in_type", *LACKING)
"""With ``blocks=True``, these follow ``OPTIONS``."""
RESOURCES = (*STATE, "lead", "granularity", "reward", "density")
CONTEXT = (
    *("came", "feasible", "appeal", "reward", "density"),
    *("max_offer", "fill", "lead", "clock", "phase"),
    *(f"{wave}_{harmonic}" for wave in ("sin", "cos") for harmonic in (1, 2, 3, 7)),
    *(f"{what}_{span}" for what in ("arrivals", "rewards") for span in range(3)),
)


def split(flat: Singles, options: int, blocks: bool = False) -> dict[str, Any]:
    """Return views of the three parts of what the observer wrote, for one copy or a batch."""
    row = len(OPTIONS) + blocks * len(BLOCKS)
    first, last, batch = options * row, flat.shape[-1] - len(CONTEXT), flat.shape[:-1]
    resources = (last - first) // len(RESOURCES)
    return {
        "context": flat[..., last:],
        "options": flat[..., :first].reshape(*batch, options, row),
        "resources": flat[..., first:last].reshape(*batch, resources, len(RESOURCES)),
    }
