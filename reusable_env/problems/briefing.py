"""What an online agent is told about a problem."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reusable_env.errors import ReusableError, check_whole
from reusable_env.simulator.jit import Flags, Floats, Ints, entry_point, kernel
from reusable_env.simulator.state import NOBODY, Frame, Menu, Scratch, new_scratch


@dataclass(frozen=True, eq=False, repr=False)
class Briefing:
    """A problem without its arrival chances, its horizon, its name or its outcome distributions.

    Shapes use I objectives, R resources and J types. Rewards are divided by their targets.

    Attributes:
        resources: The resources' names.
        objectives: The objectives' names.
        types: The types' names.
        capacity: (R,) c.
        options: The most actions of a type, the null action aside, or the number of products.
        max_amount: (R,) the most of each resource that one customer can take.
        max_duration: d_max.
        max_reward: w_max.
        max_volume: v_max.
        mean_amounts: (J, R) a type's mean amount of a resource when it takes any.
        mean_durations: (J, R) a type's mean duration on a resource when it takes any.
    """

    resources: tuple[str, ...]
    objectives: tuple[str, ...]
    types: tuple[str, ...]
    capacity: Floats
    options: int
    max_amount: Floats
    max_duration: int
    max_reward: float
    max_volume: float
    mean_amounts: Floats
    mean_durations: Floats
    _frame: Frame
    _menu: Menu
    _keep_alive: object = field(default=None)

    @property
    def xi(self) -> float:
        """ξ: the largest share of a resource's capacity that one customer can take."""
        return float((self.max_amount / self.capacity).max())

    def oracle(
        self,
        customer: int,
        objective_weights: ArrayLike,
        resource_prices: ArrayLike,
        mask: ArrayLike | None = None,
    ) -> Any:
        """Return the action that maximises φ·w − ψ·v for a type: the paper's κ(φ, ψ, j).

        With ``mask``, which is ``info["action_mask"]``, only feasible actions are considered.
        Ties go to the null action, then to the lower number.
        """
        scratch, split = self._scratch, len(self.objectives)
        scratch.prices[:split] = _vector("objective_weights", objective_weights, split)
        scratch.prices[split:] = _vector("resource_prices", resource_prices, len(self.resources))
        available = scratch.everything if mask is None else self._available(mask)
        customer = self._checked(customer)
        size = 0 if customer == NOBODY else self._choose(self._menu, customer, available, scratch)
        return self._action(scratch.offer[:size])

    def means(self, customer: int, action: ArrayLike) -> tuple[Floats, Floats]:
        """Return a type's mean rewards w and mean volumes v = E[A·D] under an action."""
        offer, means = self._offer(action), np.zeros(len(self.objectives) + len(self.resources))
        if (customer := self._checked(customer)) != NOBODY:
            self._add_means(self._menu, customer, offer, means)
        return means[: len(self.objectives)], means[len(self.objectives) :]

    def _new_scratch(self) -> Scratch:
        return new_scratch(len(self.objectives), len(self.resources), self.options)

    def _action(self, offer: Ints) -> Any:
        """Spell an offer as the environment's direct action."""
        if self._frame.single:
            return int(offer[0]) + 1 if len(offer) else 0
        action = np.zeros(self.options, dtype=np.int8)
        action[offer] = 1
        return action

    def _offer(self, action: Any) -> Ints:
        if self._frame.single:
            number = check_whole("The action", action, 0, self.options)
            return np.array([number - 1] if number else [], dtype=np.int64)
        return np.flatnonzero(_vector("The action", action, self.options))

    def _available(self, mask: ArrayLike) -> Flags:
        null = int(self._frame.single)
        flags: Flags = (_vector("mask", mask, null + self.options)[null:] != 0).view(np.int8)
        return flags

    def _checked(self, customer: int) -> int:
        return check_whole("The customer's type", customer, NOBODY, len(self.types) - 1)

    @cached_property
    def _scratch(self) -> Scratch:
        return self._new_scratch()

    @cached_property
    def _choose(self) -> Any:
        return entry_point(_choose, self._menu, 0, self._scratch.everything, self._scratch)

    @cached_property
    def _add_means(self) -> Any:
        return entry_point(_add_means, self._menu, 0, self._scratch.offer, self._scratch.means)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}


def as_floats(values: Any) -> Floats:
    """Return an array of numbers, or a lone NaN, which no check accepts, if it cannot be one."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.array(np.nan)


def _vector(what: str, values: ArrayLike, size: int) -> Floats:
    vector = as_floats(values)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise ReusableError(f"{what} is {values!r}. Give {size} finite numbers.")
    return vector


@kernel
def _choose(menu: Menu, customer: int, available: Flags, scratch: Scratch) -> int:
    return menu.choose(customer, scratch.prices, available, scratch)


@kernel
def _add_means(menu: Menu, customer: int, offer: Ints, out: Floats) -> None:
    menu.add_means(customer, offer, len(offer), 1.0, out)
