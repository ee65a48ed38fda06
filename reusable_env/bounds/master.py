"""The master LP of column generation, kept warm in HiGHS."""

from __future__ import annotations

import highspy
import numpy as np

from reusable_env.simulator.jit import Floats, Ints

_PRIMAL_SIMPLEX = 4
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_strategy": _PRIMAL_SIMPLEX,  # New columns leave the last basis feasible.
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# A reward this many times the scale of the bound can never bind, and would upset the solver.
_AMPLE = 1e8
_BITS = 31


class Master:
    """Maximise λ: every reward at least λ, every volume at most 1, each group's mix at most 1."""

    def __init__(self, objectives: int, resources: int, groups: int) -> None:
        self._split, self._width = objectives, objectives + resources
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        rows = self._width + groups
        # Minimise −λ subject to rows of the form … ≤ limit, so rewards enter negated.
        self._sign = np.where(np.arange(self._width) < objectives, -1.0, 1.0)
        limit, none = (np.arange(rows) >= objectives).astype(float), np.zeros(0, dtype=np.int32)
        self._highs.addRows(rows, np.full(rows, -np.inf), limit, 0, none, none, np.zeros(0))
        rewards = np.arange(objectives, dtype=np.int32)
        self._highs.addCol(-1.0, 0.0, np.inf, objectives, rewards, np.ones(objectives))
        self._rows = np.empty((groups, self._width + 1), dtype=np.int32)
        self._rows[:, :-1], self._rows[:, -1] = np.arange(self._width), np.arange(self._width, rows)
        self._duals: Floats | None = None
        self._added: list[tuple[Ints, int, Floats, Floats]] = []
        self._known: set[bytes] = set()

    def add(self, responses: Floats, label: int) -> bool:
        """Add those of the groups' columns that can raise λ. Return whether there were any."""
        # Rounding hides the last bits, which depend on the problem's units, from the pivots.
        mantissa, exponent = np.frexp(responses)
        rounded = np.ldexp(np.rint(mantissa * 2.0**_BITS), exponent - _BITS)
        # A column that would overfill a resource is scaled down to one that just fills it.
        shrink = 1 / rounded[:, self._split :].max(axis=1).clip(1)
        entries = np.empty(self._rows.shape)
        entries[:, :-1], entries[:, -1] = (
            (rounded * shrink[:, None]).clip(0, _AMPLE) * self._sign,
            shrink,
        )
        groups = np.arange(len(entries))
        if self._duals is not None:
            groups = groups[(entries * self._duals[self._rows]).sum(axis=1) < -1e-11]
        keys = {group: bytes(group) + entries[group].tobytes() for group in groups.tolist()}
        groups = np.array(
            [group for group, key in keys.items() if key not in self._known], dtype=int
        )
        if count := len(groups):
            self._known.update(keys.values())
            starts = np.arange(count, dtype=np.int32) * entries.shape[1]
            zeros, rows, values = (
                np.zeros(count),
                self._rows[groups].ravel(),
                entries[groups].ravel(),
            )
            self._highs.addCols(
                count, zeros, zeros, zeros + np.inf, len(rows), starts, rows, values
            )
            self._added.append((groups, label, shrink[groups], responses[groups]))
        return count > 0

    def solve(self) -> tuple[float, Floats]:
        """Return λ, and the duals of the rewards and volumes."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._highs.clearSolver()
            self._highs.setOptionValue("simplex_scale_strategy", 2)
            self._highs.setOptionValue("simplex_strategy", 1)
            self._highs.run()
        self._duals = (-np.array(self._highs.getSolution().row_dual)).clip(0)
        duals = self._duals[: self._width]
        return max(0.0, -self._highs.getObjectiveValue()), duals / duals[: self._split].sum()

    def mixture(self) -> tuple[Ints, Floats, Ints, Floats]:
        """Return the group, chance and label of each column in use, and their mean response."""
        groups, labels, shrinks, responses = zip(*self._added, strict=True)
        chances = np.array(self._highs.getSolution().col_value[1:]) * np.concatenate(shrinks)
        used = chances > 0
        label = np.repeat(labels, [len(part) for part in groups])
        mean = chances[used] @ np.concatenate(responses)[used]
        return np.concatenate(groups)[used], chances[used], label[used], mean
