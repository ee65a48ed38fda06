"""Assumption 1 and Theorem 1's ratio."""

import math

import pytest

from reusable_env import load_problem
from reusable_env.bounds import theorem_1
from tests.env.bounds.small import outcome, table


@pytest.mark.parametrize(
    ("name", "capacity", "vacuous"), [("assortment-20", 20, True), ("assortment-200", 200, False)]
)
def test_the_papers_instances_meet_the_assumption(name, capacity, vacuous):
    promise = theorem_1(load_problem(name).briefing)
    assert promise.ratio == pytest.approx(1 - 3 * math.sqrt(math.log(14 * capacity) / capacity))
    assert (promise.assumption_holds, promise.vacuous) == (True, vacuous)


def test_many_small_resources_break_the_assumption():
    units = dict.fromkeys("abcd", 1)
    promise = theorem_1(table(dict.fromkeys(units, 2), (1, outcome(3, units))).briefing)
    assert (promise.strain, promise.assumption_holds) == (pytest.approx(math.log(8) / 2), False)


def test_only_the_printed_xi_depends_on_units():
    problem = table({"cores": 100, "bytes": 1e9}, (1, outcome(3, {"cores": 1, "bytes": 2e7})))
    promise = theorem_1(problem.briefing)
    assert (promise.xi, promise.printed_xi) == (0.02, 2e5)


def test_where_nothing_is_held_the_ratio_is_one():
    promise = theorem_1(table(1, (1, outcome(3, use=0))).briefing)
    assert (promise.ratio, promise.assumption_holds, promise.vacuous) == (1, True, False)


@pytest.mark.parametrize("amount", [1, 5])
def test_a_request_for_all_of_a_resource_or_more_has_no_ratio(amount):
    promise = theorem_1(table(1, (1, outcome(3, amount))).briefing)
    assert (promise.ratio, promise.assumption_holds, promise.vacuous) == (None, False, True)


def test_the_ratio_that_returns_near_a_xi_of_one_is_no_promise():
    promise = theorem_1(table(1, (1, outcome(3, 0.99))).briefing)
    assert (promise.ratio, promise.vacuous) == (pytest.approx(0.70, abs=0.005), True)
