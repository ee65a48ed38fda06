"""Assortment problems: offer a few products, and the customer picks by multinomial logit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from reusable_env.problems import schema
from reusable_env.problems.base import CompiledKind
from reusable_env.problems.durations import Duration
from reusable_env.problems.products import (
    ProductProblem,
    Products,
    Rewards,
    Sales,
    add_sale,
    flag_in_stock,
    sell,
)
from reusable_env.simulator import simd
from reusable_env.simulator.arrays import Flags, Floats, Ints
from reusable_env.simulator.jit import inline, prefetch_row, processor
from reusable_env.simulator.rng import DURATION, OUTCOME, find_row, split, uniform
from reusable_env.simulator.simd import LANES
from reusable_env.simulator.state import TIE, StepOutcome, Workspace


# Stored fingerprints follow the order of these keys, which ``ProductKeys`` would change.
class _Type(schema.TypeKeys):
    weights: dict[str, schema.Amount]
    durations: dict[str, Duration]


class _Assortment(schema.ProblemKeys):
    max_offer: schema.Count
    products: Rewards
    types: schema.Entries[_Type]


# The rows of ``Workspace.rows``. _OFFERED holds the weights of the products in the offer.
_MARGINS, _WEIGHTS, _SCORES, _OFFERED = range(4)


class LogitOracle(NamedTuple):
    """Mean outcomes under MNL choice. It is ``ChoiceOracle`` and a model fused, for speed."""

    weights: Floats  # (J, K) u, where buying nothing has weight 1
    products: Products
    max_offer: int

    def feasible(self, customer: int, free: Ints, available: Flags) -> None:
        flag_in_stock(self.products, free, available)

    def choose(self, customer: int, prices: Floats, available: Flags, work: Workspace) -> int:
        # Told that there is one block, the compiler drops the loops over blocks.
        if work.rows.shape[1] == LANES:
            return _choose(self, customer, prices, available, work, LANES)
        return _choose(self, customer, prices, available, work, work.rows.shape[1])

    def add_means(
        self, customer: int, offer: Ints, share: float, out: Floats, work: Workspace
    ) -> None:
        weights, total = self.weights[customer], 1.0
        for product in offer:
            total += weights[product]
        for product in offer:
            add_sale(self.products, customer, product, weights[product] * (share / total), out)

    def anticipate(self, customer: int) -> None:
        prefetch_row(self.weights[customer])
        prefetch_row(self.products.durations[customer])


@inline
def _choose(
    oracle: LogitOracle,
    customer: int,
    prices: Floats,
    available: Flags,
    work: Workspace,
    width: int,
) -> int:
    rewards, objectives = oracle.products.rewards, len(oracle.products.rewards)
    weights, durations = oracle.weights[customer], oracle.products.durations[customer]
    gain, total = simd.spread(-0.0), simd.spread(-0.0)
    for start in range(0, width, LANES):
        value = simd.spread(0.0)
        for objective in range(objectives):
            value = value + prices[objective] * simd.load(rewards[objective], start)
        cost = simd.load(prices, objectives + start) * simd.load(durations, start)
        margin = (value - cost) * simd.load(available, start)
        margin = simd.if_above(margin, simd.larger(TIE * value, 0.0), margin)
        weight = simd.if_above(margin, 0.0, simd.load(weights, start))
        simd.store_padded(work.rows[_MARGINS], start, margin)
        simd.store_padded(work.rows[_WEIGHTS], start, weight)
        gain, total = gain + weight * margin, total + weight
    # Offering all that has a positive margin gives a first z near the best one.
    _find_best(simd.total(gain) / (1 + simd.total(total)), oracle.max_offer, work.rows, width)
    size = 0
    for start in range(0, width, LANES):
        chosen = simd.bits_above(simd.load_padded(work.rows[_OFFERED], start), 0.0)
        while chosen:
            work.offer[size] = start + processor.trailing_zeros(chosen)
            size += 1
            chosen &= chosen - 1
    return size


@inline
def _find_best(guess: float, most: int, rows: Floats, width: int) -> None:
    """Dinkelbach's iteration, from a guess z at the best expected margin.

    The next offer is the ``most`` largest positive u·(margin − z), and the next z is that offer's
    expected margin. After the first round z rises until it is the optimum.
    """
    level = best_level = guess * (1 - 1e-9)
    best = 0.0
    while True:
        for start in range(0, width, LANES):
            excess = simd.load_padded(rows[_MARGINS], start) - level
            score = simd.load_padded(rows[_WEIGHTS], start) * excess
            simd.store_padded(rows[_SCORES], start, simd.larger(score, 0.0))
        ahead, bar = _pick(rows[_SCORES][:width], most)
        gain, total, changed = simd.spread(-0.0), simd.spread(-0.0), 0
        for start in range(0, width, LANES):
            score = simd.load_padded(rows[_SCORES], start)
            weight = simd.if_above(score, bar, simd.load_padded(rows[_WEIGHTS], start))
            weight = simd.if_above(most, ahead, weight)
            before = simd.load_padded(rows[_OFFERED], start)
            changed |= simd.bits_above(weight, 0.0) ^ simd.bits_above(before, 0.0)
            simd.store_padded(rows[_OFFERED], start, weight)
            gain, total = gain + weight * simd.load_padded(rows[_MARGINS], start), total + weight
        if best > 0 and not changed:
            return
        value = simd.total(gain) / (1 + simd.total(total))
        if value > best:
            # Just above z: at z itself, a huge weight times rounding would hide better products.
            best, best_level, level = value, level, value * (1 + 1e-12)
        elif value < best:
            level = best_level
        else:
            return


@inline
def _pick(scores: Floats, most: int) -> tuple[Any, float]:
    """Return ranks and a bar. The ``most`` best scores rank below ``most``, and exceed the bar.

    One block is ranked. Otherwise all ranks are 0, and the bar is the best score that is left out.
    """
    if len(scores) == LANES:
        block = simd.load_padded(scores, 0)
        ahead = simd.roughly_ahead(block)
        # Rough ranks go wrong only by ties, and a tie that matters lets too many in.
        if processor.count_bits(simd.bits_above(most, ahead) & simd.bits_above(block, 0.0)) <= most:
            return ahead, 0.0
    positive = 0
    for start in range(0, len(scores), LANES):
        block = simd.load_padded(scores, start)
        simd.store_padded(scores, start, simd.if_above(block, 0.0, simd.stamp(block, start)))
        positive += processor.count_bits(simd.bits_above(block, 0.0))
    if positive <= most:
        return simd.spread(0.0), 0.0
    bar = np.inf
    for _ in range(most + 1):
        below = simd.spread(0.0)
        for start in range(0, len(scores), LANES):
            block = simd.load_padded(scores, start)
            below = simd.larger(below, simd.if_above(bar, block, block))
        bar = simd.largest(below)
    return simd.spread(0.0), bar


class LogitDynamics(NamedTuple):
    """Choices and durations."""

    sales: Sales

    def serve(
        self, oracle: LogitOracle, customer: int, offer: Ints, key: np.uint64, outcome: StepOutcome
    ) -> bool:
        weights, total = oracle.weights[customer], 1.0
        tables, own_key = self.sales.durations.tables, split(key, DURATION)
        for product in offer:
            total += weights[product]
            row, _ = find_row(tables, self.sales.distribution[customer, product], own_key)
            processor.prefetch(row, 1)
        left, place = uniform(split(key, OUTCOME)) * total, 0
        for product in offer:
            left -= weights[product]
            place += left >= 0
        if place == len(offer):
            return False
        sell(self.sales, oracle.products.unit[offer[place]], customer, offer[place], key, outcome)
        return True

    def anticipate(self, customer: int) -> None:
        prefetch_row(self.sales.distribution[customer])


class AssortmentProblem(ProductProblem):
    """A problem in which each customer is offered at most ``max_offer`` products.

    The arguments are the keys of a problem file: ``name``, ``horizon``, ``max_offer``,
    ``resources``, ``objectives``, ``products``, ``types``, ``seasons`` and ``regimes``. See
    docs/problems.md.
    """

    kind = "assortment"
    keys = _Assortment

    def compile(self, document: Mapping[str, Any]) -> CompiledKind:
        weights = self.by_type_and_product("weights")
        products, sales = self._read_products(weights / (1 + weights))
        max_offer = min(document["max_offer"], len(document["products"]))
        oracle = LogitOracle(weights, products, max_offer)
        return self._compiled(oracle, LogitDynamics(sales), max_offer, _OFFERED + 1)
