"""What all kinds of problem share."""

from __future__ import annotations

import abc
import copy
import hashlib
import json
import math
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from reusable_env import limits
from reusable_env.errors import ReusableError, check_choice, check_whole
from reusable_env.problems.briefing import Briefing
from reusable_env.problems.schema import FORMAT, rounded_from_one
from reusable_env.simulator.batch import Batch
from reusable_env.simulator.chance import Lotteries, build_lotteries
from reusable_env.simulator.jit import Floats
from reusable_env.simulator.state import NOBODY, Frame, Menu, Source, World
from reusable_env.simulator.ticks import ticks_per_unit, to_ticks


class Compiled(NamedTuple):
    """What a kind of problem supplies. ``Briefing`` explains the fields that it shares."""

    menu: Menu
    source: Source
    options: int
    max_offer: int
    single: bool
    option_rewards: Floats  # (any, I) the rewards of each option when it is taken up
    max_amount: Floats
    max_duration: int
    max_reward: float
    max_volume: float
    mean_amounts: Floats
    mean_durations: Floats
    keep_alive: object = None


class Problem(abc.ABC):
    """An allocation problem. It never changes: ``replace`` and ``with_*`` return new ones.

    Attributes:
        name: Free text.
        horizon: The default episode length T.
        resources: Name to capacity c.
        objectives: Name to KPI target σ.
        probabilities: (types,) the arrival chances p. What they leave of 1 is "nobody came".
        briefing: What an online agent is told.
    """

    kind: ClassVar[str]
    _hides_durations: ClassVar[bool] = False

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = document
        self.name: str = document.get("name", self.kind)
        self.horizon: int = document["horizon"]
        self.resources: Mapping[str, float] = MappingProxyType(document["resources"])
        self.objectives: Mapping[str, float] = MappingProxyType(document["objectives"])
        self.probabilities = _arrival_chances(document["types"])
        self._targets = np.array(list(self.objectives.values()))
        capacity = np.array(list(self.resources.values()))
        self._ticks_per_unit = ticks_per_unit(capacity)
        parts = self._compile()
        frame = Frame(
            room=to_ticks(capacity, self._ticks_per_unit),
            ticks_per_unit=self._ticks_per_unit,
            largest=to_ticks(parts.max_amount, self._ticks_per_unit).clip(1).astype(float),
            typical_reward=_typical(parts.option_rewards),
            max_offer=parts.max_offer,
            single=parts.single,
        )
        self._world = World(frame, parts.menu, parts.source)
        self.briefing = Briefing(
            resources=tuple(self.resources),
            objectives=tuple(self.objectives),
            types=tuple(customer["name"] for customer in document["types"]),
            capacity=frozen(capacity),
            options=parts.options,
            max_amount=frozen(parts.max_amount),
            max_duration=parts.max_duration,
            max_reward=parts.max_reward,
            max_volume=parts.max_volume,
            mean_amounts=frozen(parts.mean_amounts),
            mean_durations=frozen(parts.mean_durations),
            _frame=frame,
            _menu=parts.menu,
            _keep_alive=parts.keep_alive,
        )

    @abc.abstractmethod
    def _compile(self) -> Compiled:
        """Check the document's cross-references, and turn it into arrays."""

    @abc.abstractmethod
    def _features(self) -> NDArray[np.float32]:
        """Return (types, any) numbers in [0, 1] that describe each type in an observation."""

    def to_dict(self) -> dict[str, Any]:
        """Return the problem with the keys of a format-1 file."""
        return {"format": FORMAT, "kind": self.kind, **copy.deepcopy(dict(self._document))}

    def replace(self, **changes: Any) -> Self:
        """Return the problem with some of its constructor's arguments changed."""
        return type(self)(**{**self._arguments(), **changes})

    def with_capacity(self, capacity: Mapping[str, float]) -> Self:
        """Return the problem with other capacities for the named resources."""
        for resource in capacity:
            check_choice("resource", resource, self.resources)
        return self.replace(resources={**self.resources, **capacity})

    def with_load(self, factor: float) -> Self:
        """Return the problem with every arrival chance multiplied by ``factor``."""
        total = float(self.probabilities.sum())
        if not (factor >= 0 and factor * total <= 1 + 1e-9):
            raise ReusableError(
                f"A load factor of {factor:g} asks for {factor * total:.4g} arrivals a step, and "
                f"at most one can come. Give a factor from 0 to {1 / max(total, 1e-30):.4g}."
            )
        chances = (self.probabilities * factor).clip(0, 1).tolist()
        types = zip(self._document["types"], chances, strict=True)
        return self.replace(types=[{**old, "probability": chance} for old, chance in types])

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the problem's content."""
        text = json.dumps([self.kind, self._arguments()], default=self._hashable)
        return hashlib.sha256(text.encode()).hexdigest()

    def _hashable(self, value: Any) -> str:
        """Stand in, for the fingerprint, for an argument that JSON cannot hold."""
        raise TypeError(f"{value!r} cannot be part of a fingerprint.")

    def _arguments(self) -> dict[str, Any]:
        return dict(self._document)

    @cached_property
    def _observed(self) -> NDArray[np.float32]:
        """Each type's features behind a flag that somebody came. The first row is NOBODY's."""
        return np.pad(
            np.pad(self._features(), ((0, 0), (1, 0)), constant_values=1), ((1, 0), (0, 0))
        )

    @property
    def _longest(self) -> int:
        """The longest duration that the simulator must be ready for."""
        return self.briefing.max_duration

    def _steps(self, horizon: int | None) -> int:
        """Return the horizon asked for, or else the problem's own."""
        if horizon is None:
            return self.horizon
        return check_whole("horizon", horizon, 1, limits.HORIZON)

    def _new_batch(self, copies: int) -> Batch:
        sizes = len(self.objectives), len(self.resources), self.briefing.options
        return Batch(copies, *sizes, longest=self._longest)

    def _arrivals(self) -> Lotteries:
        return arrival_lottery(self.probabilities)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.name!r}: {len(self.probabilities)} types, "
            f"{len(self.resources)} resources, {len(self.objectives)} objectives>"
        )

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())


def arrival_lottery(probabilities: Floats) -> Lotteries:
    """Return the lottery over types and NOBODY."""
    nobody = 1 - probabilities.sum()
    chances = np.append(probabilities, nobody if nobody > 1e-12 else 0.0)
    values = np.append(np.arange(len(probabilities)), NOBODY)
    return build_lotteries([values[chances > 0].tolist()], [chances[chances > 0].tolist()])


def share_of_largest(values: Floats, axis: int | tuple[int, ...] | None) -> Floats:
    """Scale numbers into [0, 1] by their largest along ``axis``."""
    return ratio(values, values.max(axis=axis, keepdims=True, initial=0))


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide, with 0 wherever the divisor is 0."""
    out = np.zeros(np.broadcast_shapes(top.shape, bottom.shape))
    return np.divide(top, bottom, out=out, where=bottom != 0)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Return a read-only copy, for users' eyes: problems are shared between runs."""
    array = array.copy()
    array.flags.writeable = False
    return array


def _rebuild(kind: Any, arguments: dict[str, Any]) -> Any:
    return kind(**arguments)


def _arrival_chances(types: list[dict[str, Any]]) -> Floats:
    name, count = Counter(customer["name"] for customer in types).most_common(1)[0]
    if count > 1:
        raise ReusableError(f"types has {count} entries named {name!r}. Give each its own name.")
    chances = [customer["probability"] for customer in types]
    total = math.fsum(chances)
    if rounded_from_one(chances, slack=0.0021) or 1 < total <= 1 + 1e-6:
        chances = [chance / total for chance in chances]
    elif total > 1:
        raise ReusableError(
            f"types has probabilities that sum to {total:.7g}. Make them sum to at most 1."
        )
    return frozen(np.array(chances))


def _typical(option_rewards: Floats) -> float:
    """The mean positive reward of the objective that moves in the smallest steps."""
    means = ratio(option_rewards.sum(axis=0), (option_rewards > 0).sum(axis=0))
    return float(means[means > 0].min()) if means.any() else 1.0
