"""What Theorem 1 of "Online Resource Allocation for Reusable Resources" promises for a problem."""

from __future__ import annotations

import math
from typing import NamedTuple

from reusable_env.problems import Briefing


class Guarantee(NamedTuple):
    """Assumption 1 and Theorem 1, for R resources.

    Attributes:
        xi: ξ, the largest share of a resource that one customer can take. This is a_max / c_min
            once each resource is counted in its own largest request, so the theorem applies.
        printed_xi: a_max / c_min in the problem's own units.
        strain: ξ·log(R/ξ), which is 0 at ξ = 0. It is ``None`` from ξ = 1 on.
    """

    xi: float
    printed_xi: float
    strain: float | None

    @property
    def assumption_holds(self) -> bool:
        """Whether ξ is below 1 and ξ·log(R/ξ) is at most 1."""
        return self.strain is not None and self.strain <= 1

    @property
    def ratio(self) -> float | None:
        """1 − 3√(ξ·log(R/ξ)): the share of the optimum that iMWU as printed earns in the limit."""
        return None if self.strain is None else 1 - 3 * math.sqrt(self.strain)

    @property
    def vacuous(self) -> bool:
        """Whether the theorem promises nothing.

        With one resource the printed ratio climbs back towards 1 as ξ does. That is no promise,
        and docs/paper.md has a problem on which it fails.
        """
        return self.ratio is None or self.ratio <= 0 or self.xi > 1 / math.e


def theorem_1(briefing: Briefing) -> Guarantee:
    """Return Theorem 1's terms for a problem's briefing."""
    xi, printed = briefing.xi, float(briefing.max_amount.max() / briefing.capacity.min())
    if xi >= 1:
        return Guarantee(xi, printed, None)
    return Guarantee(xi, printed, xi * math.log(len(briefing.resources) / xi) if xi else 0.0)
