"""A trained multilayer perceptron as a compiled plan, so that running it needs no torch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reusable_agents.core.compiled import Sight
from reusable_env import Problem, ReusableError
from reusable_env.envs import options as setup
from reusable_env.envs.action import read_prices
from reusable_env.envs.observation import observe
from reusable_env.envs.rules import Rules
from reusable_env.simulator import lanes
from reusable_env.simulator.jit import Floats, Ints, inline
from reusable_env.simulator.lanes import LANES
from reusable_env.simulator.state import Frame, Menu, Scratch

ACTIVATIONS = ("linear", "tanh", "relu")
_LINEAR, _TANH, _RELU = range(len(ACTIVATIONS))

Layer = tuple[NDArray[Any], str]
"""A matrix of (inputs + 1, outputs) whose last row is the bias, and its activation."""


class NetworkPlan(NamedTuple):
    """Outputs are a price action, one score an action, or one score a product (above 0: offer)."""

    rules: Rules
    masked: bool  # whether the policy was trained to choose among the feasible actions only
    shapes: Ints  # (layers, 3): inputs, padded outputs, activation
    parameters: Floats  # each layer's padded rows, one after another
    observation: NDArray[np.float32]
    signals: Floats  # (2, widest): the layers write to these in turn
    prices: Floats  # (I + R,) as last set

    def watch(self, frame: Frame, sight: Sight) -> None:
        if self.rules.by_prices and sight.step % self.rules.hold == 0:
            _forward(self, frame, sight)
            action = self.signals[len(self.shapes) % 2][: len(self.prices)]
            for place in range(len(action)):
                action[place] = min(max(action[place], -1.0), 1.0)
            read_prices(frame, self.rules, sight.totals, action, self.prices)

    def decide(
        self, frame: Frame, menu: Menu, sight: Sight, key: np.uint64, scratch: Scratch
    ) -> int:
        if self.rules.by_prices:
            return menu.choose(sight.customer, self.prices, sight.available, scratch)
        _forward(self, frame, sight)
        scores, size, best = self.signals[len(self.shapes) % 2], 0, 0
        for option in range(len(sight.available)):
            if self.masked and not sight.available[option]:
                continue
            if frame.single and scores[option + 1] > scores[best]:
                scratch.offer[0], size, best = option, 1, option + 1
            elif not frame.single and scores[option] > 0:
                scratch.offer[size] = option
                size += 1
        return size


def network_plan(
    problem: Problem, options: dict[str, Any], layers: Sequence[Layer], masked: bool
) -> NetworkPlan:
    """Lay a network out for the compiled loop, checking that it fits the problem."""
    settled = setup.settle(problem, options)
    rules = setup.make_rules(problem, settled)
    inputs = setup.observation_width(problem, settled)
    outputs = len(rules.reference) if rules.by_prices else setup.mask_width(problem)
    taken = [len(matrix) - 1 for matrix, _ in layers] + [outputs]
    given = [inputs] + [matrix.shape[1] for matrix, _ in layers]
    if taken != given or not layers:
        raise ReusableError(
            f"The network does not take this problem's {inputs} inputs to its {outputs} outputs. "
            "Train a policy on this problem."
        )
    padded = [np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % LANES))) for matrix, _ in layers]
    kinds = [ACTIVATIONS.index(activation) for _, activation in layers]
    return NetworkPlan(
        rules=rules,
        masked=masked,
        shapes=np.array([(len(m) - 1, m.shape[1], k) for m, k in zip(padded, kinds, strict=True)]),
        parameters=np.concatenate([matrix.ravel() for matrix in padded], dtype=float),
        observation=np.zeros(inputs, dtype=np.float32),
        signals=lanes.padded(max(given), 2),
        prices=np.zeros(len(rules.reference)),
    )


@inline
def _forward(plan: NetworkPlan, frame: Frame, sight: Sight) -> None:
    seen = plan.observation
    observe(frame, plan.rules, sight.customer, sight.free, sight.totals, sight.available, seen)
    for place in range(len(seen)):
        plan.signals[0, place] = seen[place]
    first = 0
    for layer in range(len(plan.shapes)):
        inputs, width, activation = (
            plan.shapes[layer, 0],
            plan.shapes[layer, 1],
            plan.shapes[layer, 2],
        )
        before, after = plan.signals[layer % 2], plan.signals[1 - layer % 2]
        for start in range(0, width, LANES):
            total = lanes.load_padded(plan.parameters, first + inputs * width + start)
            for place in range(inputs):
                row = lanes.load_padded(plan.parameters, first + place * width + start)
                total = total + before[place] * row
            if activation == _TANH:
                decay = lanes.exp(-2.0 * lanes.larger(total, 0.0 - total))
                size = (1.0 - decay) / (1.0 + decay)
                total = lanes.if_above(total, 0.0, size) - lanes.if_above(0.0, total, size)
            elif activation == _RELU:
                total = lanes.larger(total, 0.0)
            lanes.store_padded(after, start, total)
        first += (inputs + 1) * width
