"""An LP that repeats one block of variables and rows at every step, solved by HiGHS."""

from __future__ import annotations

import highspy
import numpy as np
from numpy.typing import ArrayLike

from reusable_env.bounds.outcomes import Floats, Ints
from reusable_env.errors import ReusableError

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "ipm_optimality_tolerance": 1e-9,
    "run_crossover": "choose",
}
# Up to this many coefficients the simplex method is as quick, and it ends on an exact corner.
_SMALL = 20_000


class Staircase:
    """Maximise the smallest of several total rewards. A step's rows may look back at earlier steps.

    Only one step is described, so the LP's size is known before any of it is built. Variables
    are never negative, and those of the steps before the first are 0.
    """

    def __init__(self) -> None:
        self._variables = 0
        self._ranges: list[tuple[float, float]] = []
        self._entries: list[Floats] = []

    def variables(self, count: int) -> Ints:
        """Add variables to every step, and return their numbers."""
        self._variables += count
        return np.arange(self._variables - count, self._variables)

    def rows(self, count: int, lower: float, upper: float) -> Ints:
        """Add rows to every step, and return their numbers."""
        self._ranges += [(lower, upper)] * count
        return np.arange(len(self._ranges) - count, len(self._ranges))

    def add(
        self, rows: ArrayLike, variables: ArrayLike, values: ArrayLike, lags: ArrayLike = 0
    ) -> None:
        """Add coefficients, each on its variable of ``lags`` steps before. All four broadcast."""
        entries = np.stack(np.broadcast_arrays(rows, variables, values, lags), dtype=float)
        self._entries.append(entries.reshape(4, -1))

    def coefficients(self, steps: int) -> int:
        """Return how many coefficients the rows of that many steps have."""
        return int((steps - np.hstack(self._entries)[3]).clip(0).sum())

    def solve(self, steps: int, earners: Ints, rewards: Floats) -> Floats:
        """Return the best (steps, variables), where ``earners`` earn ``rewards`` (earners, I)."""
        from scipy import sparse

        row, variable, value, lag = np.hstack(self._entries)
        repeats = (steps - lag).clip(0).astype(np.int64)
        entry = np.repeat(np.arange(len(lag)), repeats)
        step = np.arange(len(entry)) - (repeats.cumsum() - repeats)[entry]
        height, width = len(self._ranges), self._variables
        places = (step + lag[entry]) * height + row[entry], step * width + variable[entry]
        stairs = sparse.coo_array(
            (value[entry], np.array(places, dtype=np.int32)), shape=(steps * height, steps * width)
        )
        # Each objective's row is in units of its own largest reward, whatever the others' are.
        units, earned = rewards.max(axis=0), np.zeros((rewards.shape[1], width))
        earned[:, earners] = (rewards / units).T
        totals = sparse.kron(np.ones((1, steps)), sparse.coo_array(earned), format="coo")
        smallest = sparse.coo_array(-units.min() / units[:, None])
        matrix = sparse.block_array([[stairs, None], [totals, smallest]], format="csc")
        lower, upper = np.vstack([np.tile(self._ranges, (steps, 1)), [(0, np.inf)] * len(units)]).T

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = np.append(np.zeros(steps * width), -1.0)
        model.col_lower_, model.col_upper_ = np.outer([0, 1], np.full(model.num_col_, 1e30))
        model.row_lower_, model.row_upper_ = lower, upper
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        return _optimum(model, "simplex" if matrix.nnz <= _SMALL else "ipm")[:-1].reshape(
            steps, width
        )


def _optimum(model: highspy.HighsLp, solver: str) -> Floats:
    highs = highspy.Highs()
    for option, value in (_OPTIONS | {"solver": solver}).items():
        highs.setOptionValue(option, value)
    highs.passModel(model)
    # HiGHS may run for minutes, so it gets a thread, and this one stays able to hear Ctrl-C.
    highs.HandleUserInterrupt = True
    thread = highs.startSolve()
    try:
        thread.join()
    except KeyboardInterrupt:
        highs.cancelSolve()
        highs.wait()
        raise
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise ReusableError(
            f"HiGHS could not solve the LP ({highs.modelStatusToString(highs.getModelStatus())}). "
            "Give a shorter horizon."
        )
    return np.array(highs.getSolution().col_value)
