"""An LP that repeats the same variables at every step, and Mehrotra's interior-point method for it.

A step's variables fall into small blocks, each in a polytope of its own. Only P balance rows a
step tie them together, and those look back a bounded number of steps. Once the blocks are
eliminated, Newton's equations are therefore banded, and a round takes time linear in the horizon.
HiGHS does not suit this LP: its bases chain thousands of steps together and become singular.
Clarabel 0.11 gives the same values, in three to six times the time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from reusable_env.bounds.outcomes import runs
from reusable_env.errors import ReusableError
from reusable_env.kernels import Floats, Ints

_MOST_ROUNDS = 500
_AIM, _ENOUGH = 1e-10, 1e-6
"""Errors, as shares of the optimum: where to stop, and what to accept if rounding stops us."""
_PATIENCE = 5
_TO_BOUNDARY = 0.9
_REFINEMENTS = 1
_JITTERS = (1e-15, 1e-13, 1e-11, 1e-8, 1e-4, 1.0)

_Map = Callable[[Floats], Floats]


class Family(NamedTuple):
    """B blocks of n variables x ≥ 0, each with r rows G·x ≤ h, and E entries in the balance rows.

    An entry says that a step's variable counts ``value`` times in the balance row ``row`` of the
    step ``lag`` steps later. Every balance row must sum to 0.
    """

    limits: Floats  # (B, r, n) G
    room: Floats  # (B, r) h
    start: Floats  # (B, n) strictly inside, and of about the right size
    rewards: Floats  # (B, n, I)
    variable: Ints  # (E,) block × n + place
    row: Ints  # (E,)
    lag: Ints  # (E,)
    value: Floats  # (E,)
    levels: Floats | None = None  # (steps, B) factors on h, if it changes with the step


def solve_staircase(
    families: Sequence[Family], rows: int, steps: int, progress: Callable[[float], None]
) -> list[Floats]:
    """Maximise the smallest total reward. Return each family's variables, (steps, B, n)."""
    system = _System(families, rows, steps)
    primal, multipliers = system.start, np.zeros(system.matrix.shape[0])
    dual = 1 / primal
    best, least, waited = primal, np.inf, 0
    for _ in range(_MOST_ROUNDS):
        reduced = system.cost + system.matrix.T @ multipliers - dual
        imbalance = system.matrix @ primal
        error = primal @ dual + np.abs(imbalance) @ np.abs(multipliers) + system.misfit(reduced)
        error = max(error / -(system.cost @ primal), np.abs(imbalance[: rows * steps]).max())
        best, least, waited = (primal, error, 0) if error < least else (best, least, waited + 1)
        progress(abs(math.log(min(max(least, _AIM), 1), _AIM)))
        if least <= _AIM or (least <= _ENOUGH and waited >= _PATIENCE) or not np.isfinite(error):
            break
        newton = system.factor(primal / dual)
        # The predictor aims straight at the optimum. How far it gets sets the corrector's aim.
        move, _ = newton(-reduced - dual, imbalance)
        answer = -dual - move * dual / primal
        reached = (primal + _stride(primal, move) * move) @ (dual + _stride(dual, answer) * answer)
        centre = (reached / (primal @ dual)) ** 3 * (primal @ dual) / len(primal)
        pull = (centre - move * answer) / primal - dual
        move, change = newton(pull - reduced, imbalance)
        answer = pull - move * dual / primal
        stride = _stride(dual, answer)
        primal = primal + _stride(primal, move) * move
        dual, multipliers = dual + stride * answer, multipliers + stride * change
    if not least <= _ENOUGH:
        raise ReusableError(
            f"LP-E was solved only to within {least:.1g} of its value. Give a shorter horizon, or "
            "use the long-run bound."
        )
    return [part.variables(best) for part in system.parts[:-1]]


def _stride(point: Floats, move: Floats) -> float:
    """Return the share of a move, 1 at most, that keeps every entry positive."""
    return _TO_BOUNDARY / max(_TO_BOUNDARY, float(-(move / point).min()))


class _Part:
    """A family's stretch of the primal vector: each block's variables, then its rows' slacks."""

    def __init__(self, family: Family, steps: int, first: int, rows: int) -> None:
        blocks, height, self.width = family.limits.shape
        self.family, self.shape = family, (steps, blocks, self.width + height)
        self.span = slice(first, first + int(np.prod(self.shape)))
        identity = np.broadcast_to(np.eye(self.width), (blocks, self.width, self.width))
        self.directions = (
            np.concatenate([identity, -family.limits], axis=1).transpose(2, 0, 1).copy()
        )
        slack = family.room - np.einsum("brn,bn->br", family.limits, family.start)
        levels = np.ones((steps, 1)) if family.levels is None else family.levels
        self.start = (levels[:, :, None] * np.hstack([family.start, slack])).ravel()
        self._pair_entries(rows)

    def variables(self, vector: Floats) -> Floats:
        """Return (steps, B, n) of a primal vector."""
        return vector[self.span].reshape(self.shape)[:, :, : self.width]

    def columns(self, variable: Ints, step: Ints) -> Ints:
        """Return where variables of given steps stand in the primal vector."""
        block, place = np.divmod(variable, self.width)
        return np.asarray(self.span.start + (step * self.shape[1] + block) * self.shape[2] + place)

    def factor(self, scales: Floats, band: Floats) -> _Map:
        """Add the blocks to the banded matrix, and return the scaled projection onto them."""
        root = np.sqrt(scales[self.span]).reshape(self.shape)
        # Unlike inverting the blocks' Hessians, this does not square their condition.
        basis = root * _orthonormal(self.directions[:, None] / root)
        own = basis[..., : self.width].transpose(1, 2, 3, 0)
        inverses = (own @ own.swapaxes(2, 3)).reshape(len(root), -1).T.copy()
        for lag, places, products in self._pairs:
            band[places, lag:] += (products @ inverses)[:, : len(root) - lag]

        def project(vector: Floats) -> Floats:
            along = np.einsum("tbm,ntbm->ntb", vector[self.span].reshape(self.shape), basis)
            return np.asarray(np.einsum("ntb,ntbm->tbm", along, basis)).ravel()

        return project

    def _pair_entries(self, rows: int) -> None:
        """Note, for each lag, where each pair of one block's entries lands in the band."""
        from scipy import sparse

        family, width = self.family, self.width
        order = np.argsort(family.variable, kind="stable")
        variable, value = family.variable[order], family.value[order]
        position, block = (family.lag * rows + family.row)[order], variable // width
        first, count = block.searchsorted(block), np.bincount(block)[block]
        self._pairs = []
        for lag in np.unique(family.lag).tolist():
            chosen = np.flatnonzero(position // rows == lag)
            owner, place = runs(count[chosen])
            one, other = chosen[owner], first[chosen][owner] + place
            lower = position[other] >= position[one]
            one, other = one[lower], other[lower]
            diagonal = position[other] - position[one]
            places, line = np.unique(diagonal * rows + position[one] % rows, return_inverse=True)
            products = sparse.csr_array(
                (
                    value[one] * value[other],
                    (line, variable[one] * width + variable[other] % width),
                ),
                shape=(len(places), self.shape[1] * width**2),
            )
            self._pairs.append((lag, places, products))


class _System:
    """Minimise ``cost``·x subject to ``matrix``·x = 0, with every block in its polytope.

    The balance rows come first. Each objective then has a row that sets its total to the smallest
    total plus a surplus, and those unknowns make up the last part.
    """

    def __init__(self, families: Sequence[Family], rows: int, steps: int) -> None:
        from scipy import sparse

        self._rows, self._steps = rows, steps
        # Each objective's row is in units of its own, whatever the others' are.
        units = sum(np.einsum("bn,bni->i", each.start, each.rewards) for each in families)
        units = np.asarray(units) / sum(each.start.size for each in families)
        self.parts: list[_Part] = []
        entries: list[tuple[Floats, Ints, Ints]] = []
        for family in families:
            first = self.parts[-1].span.stop if self.parts else 0
            self.parts.append(part := _Part(family, steps, first, rows))
            entry, step = runs(steps - family.lag)
            row = (step + family.lag[entry]) * rows + family.row[entry]
            entries.append((family.value[entry], row, part.columns(family.variable[entry], step)))
            earned = family.rewards.reshape(-1, len(units)) / units
            variable, objective = np.nonzero(earned)
            entry, step = runs(np.full(len(variable), steps))
            row, column = rows * steps + objective[entry], part.columns(variable[entry], step)
            entries.append((earned[variable, objective][entry], row, column))
        first, own = self.parts[-1].span.stop, np.arange(len(units))
        total = steps * sum(each.start.size for each in families) / 2
        self.parts.append(_Part(_unbounded(1 + len(units), total), 1, first, rows))
        entries.append((-units.min() / units, rows * steps + own, np.full(len(units), first)))
        entries.append((-np.ones(len(units)), rows * steps + own, first + 1 + own))
        value, row, column = map(np.concatenate, zip(*entries, strict=True))
        self.start = np.concatenate([part.start for part in self.parts])
        shape = rows * steps + len(units), len(self.start)
        self.matrix = sparse.csr_array((value, (row, column)), shape=shape)
        self.cost = -np.eye(1, len(self.start), first)[0]
        self._totals = self.matrix[rows * steps :].toarray()
        self._lags = 1 + max(int(family.lag.max(initial=0)) for family in families)

    def misfit(self, reduced: Floats) -> float:
        """Return about how much the dual's infeasibility could add to its bound."""
        misfit = 0.0
        for part in self.parts:
            along = np.einsum(
                "tbm,nbm->tbn", reduced[part.span].reshape(part.shape), part.directions
            )
            misfit += float((np.abs(along) * part.family.start).sum())
        return misfit

    def factor(self, scales: Floats) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
        """Return what solves Newton's equations, for the primal's move and the multipliers'."""
        rows, steps, size = self._rows, self._steps, self._rows * self._steps
        band = np.zeros((self._lags * rows * rows, steps))
        projections = [part.factor(scales, band) for part in self.parts]
        solve = _banded_solver(band.reshape(-1, rows, steps).transpose(2, 1, 0).reshape(size, -1).T)

        def project(vector: Floats) -> Floats:
            return np.concatenate([projection(vector) for projection in projections])

        # The objectives' rows span all steps, so they border the band.
        border = np.column_stack([self.matrix @ project(total) for total in self._totals])
        through = solve(border[:size])
        corner = border[size:] - border[:size].T @ through
        corner += _JITTERS[0] * np.diag(border[size:].diagonal())

        def newton(force: Floats, imbalance: Floats) -> tuple[Floats, Floats]:
            move, change = project(force), np.zeros(len(imbalance))
            for _ in range(1 + _REFINEMENTS):
                left = self.matrix @ move + imbalance
                last = np.linalg.solve(corner, left[size:] - left[:size] @ through)
                extra = np.append(solve(left[:size]) - through @ last, last)
                move, change = move - project(self.matrix.T @ extra), change + extra
            return move, change

        return newton


def _orthonormal(vectors: Floats) -> Floats:
    """Gram-Schmidt, twice, in place. Householder's QR would drown the smallest coordinates."""
    for count, vector in enumerate(vectors):
        for _ in range(2 if count else 0):
            along = np.einsum("tbm,ntbm->ntb", vector, vectors[:count])
            vector -= np.einsum("ntb,ntbm->tbm", along, vectors[:count])
        vector /= np.sqrt(np.einsum("tbm,tbm->tb", vector, vector))[:, :, None]
    return vectors


def _banded_solver(band: Floats) -> _Map:
    """Factor a positive definite band, raising its diagonal as little as rounding allows."""
    from scipy import linalg

    diagonal = np.where(band[0] > 0, band[0], 1.0)
    for jitter in _JITTERS:
        band[0] = diagonal * (1 + jitter)
        factor, failed = linalg.lapack.dpbtrf(band, lower=1)
        if not failed:
            break
    return lambda right: linalg.cho_solve_banded((factor, True), right, check_finite=False)


def _unbounded(count: int, start: float) -> Family:
    """Return variables that need only be positive."""
    none = np.zeros(0, dtype=np.int64)
    polytopes = np.zeros((count, 0, 1)), np.zeros((count, 0)), np.full((count, 1), start)
    return Family(*polytopes, np.zeros((count, 1, 0)), none, none, none, np.zeros(0))
