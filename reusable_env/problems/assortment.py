"""Assortment problems: offer a few products, and the customer picks by multinomial logit."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray
from pydantic import Field, TypeAdapter
from typing_extensions import TypedDict

from reusable_env.errors import ReusableError
from reusable_env.problems import schema
from reusable_env.problems.base import Compiled, Problem, share_of_largest
from reusable_env.problems.durations import Duration, DurationBook, Durations, draw_duration
from reusable_env.problems.schema import Amount, Chance, Count, Name, only_keys_of
from reusable_env.simulator import lanes
from reusable_env.simulator.chance import (
    DURATION,
    OUTCOME,
    Lotteries,
    draw,
    find_row,
    split,
    uniform,
)
from reusable_env.simulator.holdings import earn, hold
from reusable_env.simulator.jit import Flags, Floats, Indices, Ints, inline
from reusable_env.simulator.lanes import LANES
from reusable_env.simulator.prefetching import prefetch, prefetch_row
from reusable_env.simulator.state import TIE, Frame, Receipt, Scratch, State
from reusable_env.simulator.step import arrive_at_random
from reusable_env.simulator.ticks import to_ticks


class _Type(TypedDict):
    name: Name
    probability: Chance
    weights: dict[str, Amount]
    durations: dict[str, Duration]


class _Assortment(schema.Header):
    max_offer: Count
    products: Annotated[dict[str, dict[str, Amount]], Field(min_length=1)]
    types: Annotated[list[Annotated[_Type, only_keys_of(_Type)]], Field(min_length=1)]


_SHAPE: TypeAdapter[_Assortment] = TypeAdapter(Annotated[_Assortment, only_keys_of(_Assortment)])


# The rows of ``Scratch.blocks``. _OFFERED holds the weights of the products in the offer.
_MARGINS, _WEIGHTS, _SCORES, _OFFERED = range(4)


class LogitMenu(NamedTuple):
    """Mean outcomes under MNL choice. Option k is one unit of resource k."""

    weights: Floats  # (J, K) u, where buying nothing has weight 1
    durations: Floats  # (J, K) means
    rewards: Floats  # (I, K) of one sale
    unit: Ints  # (K,) ticks of one sale; more than the capacity if the resource is no product
    max_offer: int

    def mark(self, customer: int, free: Ints, available: Flags) -> None:
        for product in range(len(available)):
            available[product] = free[product] >= self.unit[product]

    def choose(self, customer: int, prices: Floats, available: Flags, scratch: Scratch) -> int:
        # Told that there is one block, the compiler drops the loops over blocks.
        if scratch.blocks.shape[1] == LANES:
            return _choose(self, customer, prices, available, scratch, LANES)
        return _choose(self, customer, prices, available, scratch, scratch.blocks.shape[1])

    def add_means(self, customer: int, offer: Ints, size: int, share: float, out: Floats) -> None:
        objectives, weights = len(self.rewards), self.weights[customer]
        total = 1.0
        for place in range(size):
            total += weights[offer[place]]
        for place in range(size):
            product = offer[place]
            chance = weights[product] * (share / total)
            for objective in range(objectives):
                out[objective] += chance * self.rewards[objective, product]
            out[objectives + product] += chance * self.durations[customer, product]


@inline
def _choose(
    menu: LogitMenu, customer: int, prices: Floats, available: Flags, scratch: Scratch, width: int
) -> int:
    objectives = len(menu.rewards)
    weights, durations = menu.weights[customer], menu.durations[customer]
    gain, total = lanes.spread(-0.0), lanes.spread(-0.0)
    for start in range(0, width, LANES):
        value = lanes.spread(0.0)
        for objective in range(objectives):
            value = value + prices[objective] * lanes.load(menu.rewards[objective], start)
        cost = lanes.load(prices, objectives + start) * lanes.load(durations, start)
        margin = (value - cost) * lanes.load(available, start)
        margin = lanes.if_above(margin, lanes.larger(TIE * value, 0.0), margin)
        weight = lanes.if_above(margin, 0.0, lanes.load(weights, start))
        lanes.store_padded(scratch.blocks[_MARGINS], start, margin)
        lanes.store_padded(scratch.blocks[_WEIGHTS], start, weight)
        gain, total = gain + weight * margin, total + weight
    # Offering all that has a positive margin gives a first z near the best one.
    _find_best(lanes.total(gain) / (1 + lanes.total(total)), menu.max_offer, scratch.blocks, width)
    size = 0
    for start in range(0, width, LANES):
        chosen = lanes.bits_above(lanes.load_padded(scratch.blocks[_OFFERED], start), 0.0)
        while chosen:
            scratch.offer[size] = start + trailing_zeros(chosen)
            size += 1
            chosen &= chosen - 1
    return size


@inline
def _find_best(guess: float, most: int, blocks: Floats, width: int) -> None:
    """Dinkelbach's iteration, from a guess z at the best expected margin.

    The next offer is the ``most`` largest positive u·(margin − z), and the next z is that offer's
    expected margin. After the first round z rises until it is the optimum.
    """
    level = best_level = guess * (1 - 1e-9)
    best = 0.0
    while True:
        for start in range(0, width, LANES):
            excess = lanes.load_padded(blocks[_MARGINS], start) - level
            score = lanes.load_padded(blocks[_WEIGHTS], start) * excess
            lanes.store_padded(blocks[_SCORES], start, lanes.larger(score, 0.0))
        gain, total, changed = lanes.spread(-0.0), lanes.spread(-0.0), 0
        for start in range(0, width, LANES):
            score = lanes.load_padded(blocks[_SCORES], start)
            ahead = _ranks(blocks[_SCORES][:width], start, most)
            weight = lanes.if_above(score, 0.0, lanes.load_padded(blocks[_WEIGHTS], start))
            weight = lanes.if_above(most, ahead, weight)
            before = lanes.load_padded(blocks[_OFFERED], start)
            changed |= lanes.bits_above(weight, 0.0) ^ lanes.bits_above(before, 0.0)
            lanes.store_padded(blocks[_OFFERED], start, weight)
            gain, total = gain + weight * lanes.load_padded(blocks[_MARGINS], start), total + weight
        if best > 0 and not changed:
            return
        value = lanes.total(gain) / (1 + lanes.total(total))
        if value > best:
            # Just above z: at z itself, a huge weight times rounding would hide better products.
            best, best_level, level = value, level, value * (1 + 1e-12)
        elif value < best:
            level = best_level
        else:
            return


@inline
def _ranks(scores: Floats, start: int, most: int) -> Any:
    """Return how many scores exceed each of a block's, right enough to pick the ``most`` best."""
    if len(scores) == LANES:
        block = lanes.load_padded(scores, 0)
        ahead = lanes.roughly_ahead(block)
        # Rough ranks go wrong only by ties, and a tie that matters lets too many in.
        if lanes.count_bits(lanes.bits_above(most, ahead) & lanes.bits_above(block, 0.0)) <= most:
            return ahead
    for other in range(0, len(scores) if start == 0 else 0, LANES):
        block = lanes.load_padded(scores, other)
        lanes.store_padded(scores, other, lanes.if_above(block, 0.0, lanes.stamp(block, other)))
    ahead, block = lanes.spread(0.0), lanes.load_padded(scores, start)
    for other in range(0, len(scores), LANES):
        ahead = ahead + lanes.count_above(scores, other, block)
    return ahead


class LogitSource(NamedTuple):
    """Arrivals, choices and durations."""

    arrivals: Lotteries
    rewards: Floats  # (K, I) of one sale
    distribution: Indices  # (J, K) of the duration
    durations: Durations

    def arrive(self, menu: LogitMenu, state: State, copy: int, key: np.uint64) -> None:
        arrive_at_random(self.arrivals, menu, state, copy, key)

    def serve(
        self,
        menu: LogitMenu,
        frame: Frame,
        state: State,
        copy: int,
        offer: Ints,
        key: np.uint64,
        receipt: Receipt,
    ) -> bool:
        customer = state.customer[copy]
        weights, total = menu.weights[customer], 1.0
        for product in offer:
            total += weights[product]
        left, place = uniform(split(key, OUTCOME)) * total, 0
        for product in offer:
            left -= weights[product]
            place += left >= 0
        if place == len(offer):
            return False
        product, own_key = offer[place], split(key, DURATION)
        steps = draw_duration(self.durations, self.distribution[customer, product], own_key)
        earn(state, copy, self.rewards[product], receipt)
        hold(frame, state, copy, product, menu.unit[product], steps, receipt)
        return True

    def anticipate(
        self, menu: LogitMenu, customer: int, key: np.uint64, next_key: np.uint64
    ) -> None:
        following = max(draw(self.arrivals, 0, next_key), 0)
        prefetch_row(menu.weights[following])
        prefetch_row(menu.durations[following])
        prefetch_row(self.distribution[following])
        own_key = split(key, DURATION)
        for index in self.distribution[max(customer, 0)]:
            row, _ = find_row(self.durations.lotteries, index, own_key)
            prefetch(row, 1)

    def reveal(self, step: int, features: NDArray[np.float32], request: Floats) -> None:
        pass


class AssortmentProblem(Problem):
    """A problem in which each customer is offered at most ``max_offer`` products.

    The arguments are the keys of a problem file: ``name``, ``horizon``, ``max_offer``,
    ``resources``, ``objectives``, ``products`` and ``types``. See docs/problems.md.
    """

    kind = "assortment"

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(schema.validate(_SHAPE, keys))

    def _compile(self) -> Compiled:
        products, types = self._document["products"], self._document["types"]
        schema.check_cells(len(types) * len(self.resources), "Types × resources")
        schema.check_names("products", products, self.resources, "resource")
        rewards = np.zeros((len(self.resources), len(self.objectives)))
        for row, name in zip(rewards, self.resources, strict=True):
            earned = products.get(name, {})
            schema.check_names(f"products.{name}", earned, self.objectives, "objective")
            row[:] = [earned.get(objective, 0.0) for objective in self.objectives] / self._targets
        book = DurationBook(types)
        rows = [self._read_type(index, customer, book) for index, customer in enumerate(types)]
        weights = np.array([row[0] for row in rows])
        distribution = np.array([row[1] for row in rows], dtype=np.uint32)
        durations = np.array(book.means)[distribution]
        sold = np.array([name in products for name in self.resources])
        unit = to_ticks(np.where(sold, 1.0, np.inf), self._ticks_per_unit)
        max_offer = min(self._document["max_offer"], len(products))
        source = LogitSource(self._arrivals(), rewards, distribution, book.compile())
        return Compiled(
            menu=LogitMenu(weights, durations, rewards.T.copy(), unit, max_offer),
            source=source,  # type: ignore[arg-type]
            options=len(self.resources),
            max_offer=max_offer,
            single=False,
            option_rewards=rewards,
            max_amount=weights.any(axis=0).astype(float),
            max_duration=book.longest,
            max_reward=float(rewards.max()),
            max_volume=float((weights / (1 + weights) * durations).max()),
            mean_amounts=(weights > 0).astype(float),
            mean_durations=durations,
        )

    def _read_type(
        self, index: int, customer: dict[str, Any], book: DurationBook
    ) -> tuple[list[float], list[int]]:
        """Return a type's weight and duration distribution for each resource."""
        place = f"types{schema.entry(index, customer)}"
        for key in ("weights", "durations"):
            schema.check_names(
                f"{place}.{key}", customer[key], self._document["products"], "product"
            )
        weights, distributions = [], []
        for name in self.resources:
            weight = customer["weights"].get(name, 0.0)
            if weight and name not in customer["durations"]:
                raise ReusableError(
                    f"{place}.durations lacks {name!r}, which has a weight. Add it."
                )
            weights.append(weight)
            distributions.append(book.add(customer["durations"][name] if weight else 0))
        return weights, distributions

    def _features(self) -> NDArray[np.float32]:
        menu: LogitMenu = self._world.menu  # type: ignore[assignment]
        alone = menu.weights / (1 + menu.weights)
        return np.hstack([alone, share_of_largest(menu.durations, axis=None)], dtype=np.float32)
