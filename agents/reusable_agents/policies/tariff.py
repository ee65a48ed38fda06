"""A tariff as the arrays and numbers of a stored policy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypedDict

from reusable_agents.policies.stored import Stored
from reusable_agents.pricing.bid_price.pricing import Tariff, price_policy
from reusable_agents.pricing.bid_price.settings import DEFAULTS
from reusable_agents.pricing.bid_price.table import POINTS, lay_out
from reusable_agents.pricing.tolls import TollPolicy, new_tolls
from reusable_env import Briefing, Problem, ReusableError
from reusable_env.kernels import AgentView, Floats, Policy, option_fields, schema

NUMBERS = ("coupling", "balance", "most_lean", "elasticity")
ARRAYS = tuple(field for field in Tariff._fields if field not in NUMBERS)


class _Rule(TypedDict):
    kind: Literal["tariff"]
    coupling: schema.Amount
    balance: schema.Amount
    most_lean: schema.Amount
    elasticity: schema.Amount


class StoredTariff(Stored):
    """The kind ``tariff``."""

    schema = _Rule

    @property
    def format(self) -> int:
        return 3 if "rates" in self.arrays else 2

    @classmethod
    def of(cls, tariff: Tariff, tolls: Mapping[str, Floats] | None = None) -> Self:
        """Store a tariff, and the ``stakes`` and ``toll_factors`` of any tolls."""
        rule = {"kind": "tariff"} | {name: getattr(tariff, name) for name in NUMBERS}
        return cls(rule, {name: getattr(tariff, name) for name in ARRAYS} | {**(tolls or {})})

    def is_sound(self, objectives: int, resources: int) -> bool:
        arrays = dict(self.arrays)
        stakes, factors = arrays.pop("stakes", None), arrays.pop("toll_factors", None)
        if not is_tariff(arrays, objectives, resources):
            return False
        if stakes is None or factors is None:
            return stakes is None and factors is None
        shapes = arrays["factors"].shape[1:], (len(option_fields.LACKING),)
        return (stakes.shape, factors.shape) == shapes and stakes.min() >= 0 and factors.min() >= 0

    def build(self, problem: Problem) -> Policy:
        briefing, arrays = problem.briefing, self.arrays
        prices = price_policy(briefing, read_tariff(briefing, self.rule, arrays))
        if "stakes" in arrays and (tolls := new_tolls(briefing, DEFAULTS)):
            tolls.tables.factors[:] = arrays["toll_factors"]
            return TollPolicy(prices, tolls, arrays["stakes"].astype(float))
        return prices

    def begin(self, built: Any, briefing: Briefing, view: AgentView) -> Policy:
        # It follows the regime, so each episode needs its own.
        if isinstance(built, TollPolicy):
            return built._replace(base=self.begin(built.base, briefing, view))
        return price_policy(briefing, built.tariff, view.step)


def _completed(arrays: Mapping[str, NDArray[Any]]) -> Mapping[str, NDArray[Any]]:
    """Fill in a tariff of format 2, whose earnings are the same at all times."""
    if arrays.keys() != set(ARRAYS) - {"rates", "shares"}:
        return arrays
    scenes, earnings = arrays["arrivals"].shape, arrays["earnings"]
    return {
        **arrays,
        "earnings": np.broadcast_to(earnings, (*scenes, *earnings.shape)),
        "rates": np.zeros((*scenes, *arrays["weights"].shape)),
        "shares": arrays["belief"],
    }


def is_tariff(arrays: Mapping[str, NDArray[Any]], objectives: int, resources: int) -> bool:
    """Say whether arrays have a tariff's names, and shapes that compiled code can rely on."""
    arrays = _completed(arrays)
    if arrays.keys() != set(ARRAYS) or (arrays["prices"].ndim, arrays["factors"].ndim) != (5, 2):
        return False
    periods, regimes, _, classes, _ = arrays["prices"].shape
    each = periods, regimes, resources
    shapes = (
        *((objectives,), (*each, objectives), (*each, classes, POINTS), each, each, each),
        *((resources,), (resources,), (periods,), (regimes, arrays["factors"].shape[1]), each[:2]),
        *((regimes, regimes), (regimes,), (regimes,), (periods, regimes, objectives)),
    )
    counted = all(arrays[name].min(initial=1) > 0.999 for name in ("lumps", "durations"))
    return (
        classes > 1
        and counted
        and all(
            arrays[name].shape == shape and arrays[name].size and arrays[name].min() >= 0
            for name, shape in zip(ARRAYS, shapes, strict=True)
        )
    )


def read_tariff(
    briefing: Briefing, numbers: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> Tariff:
    """Return a stored tariff for a problem, which must have the cycle that it was made for."""
    arrays = _completed(arrays)
    parts: Any = {name: np.array(arrays[name], dtype=float, order="C") for name in ARRAYS}
    tariff = Tariff(**parts | {name: float(numbers[name]) for name in NUMBERS})
    cycle = int(tariff.ends[-1]) if len(tariff.ends) > 1 else briefing.cycle
    if cycle != briefing.cycle or tariff.factors.shape[1] != len(briefing.types):
        raise ReusableError(
            f"The policy is for {tariff.factors.shape[1]:,} types and a cycle of {cycle:,} steps, "
            f"not {len(briefing.types):,} and {briefing.cycle:,}. Train one on this problem."
        )
    # Another instance's stays may span more classes or fewer. Each takes the nearest stored one.
    stored, wanted = tariff.prices.shape[3] - 1, lay_out(briefing).lengths.shape[1]
    classes = [*np.linspace(0, stored - 1, wanted).round().astype(int), stored]
    return tariff._replace(prices=np.ascontiguousarray(tariff.prices[:, :, :, classes]))
