"""Every agent has a defined result at the edges, and none but imwu-theory depends on units."""

import numpy as np
import pytest

from reusable_agents import run
from reusable_env import solve_lp_s
from tests.agents.samples import PLANNERS, shop, table

LEARNERS = (
    "policy-search(steps=3000)",
    "ppo(steps=4096)",
    "maskable-ppo(steps=0)",
    "sac(steps=256)",
)
EARNS_NOTHING = {
    "a bound of zero": lambda: table(reward=0),
    "an objective that nothing earns": lambda: table(targets={"fame": 1}),
    "capacity below any request": lambda: table(capacity=0.5),
    "MNL weights of 0": lambda: shop(weights=(0, 0, 0)),
}
EARNS_SOMETHING = {
    "a resource that nothing uses": lambda: table(spare=3),
    "capacity 1": lambda: table(capacity=1),
    "d_max of 0": lambda: table(duration=0),
    "d_max of 1": lambda: table(duration=1),
    "d_max above the horizon": lambda: table(duration=10**9),
    "rewards in millionths": lambda: table(reward=1e-6),
    "rewards in billions": lambda: table(reward=1e9),
    "MNL weights of 10^12": lambda: shop(weights=(1e12, 0, 1)),
}


def assert_defined(result):
    assert np.isfinite(result.curve).all()
    assert all(0 <= share <= 1 for share in result.utilisation.values())


@pytest.mark.parametrize("case", EARNS_NOTHING)
def test_where_nothing_can_be_earned_every_agent_earns_nothing(case):
    problem = EARNS_NOTHING[case]()
    for name in PLANNERS + LEARNERS:
        result = run(problem, name)
        assert_defined(result)
        assert result.objective == 0, name


@pytest.mark.parametrize("case", EARNS_SOMETHING)
def test_at_other_edges_every_agent_runs(case):
    problem = EARNS_SOMETHING[case]()
    results = {name: run(problem, name) for name in PLANNERS + LEARNERS}
    for result in results.values():
        assert_defined(result)
    assert results["bid-price"].objective >= 0.9 * results["greedy"].objective > 0


@pytest.mark.parametrize("name", [*PLANNERS, *LEARNERS, "dqn(steps=0)"])
def test_a_horizon_of_one_is_one_decision(name):
    result = run(table(horizon=1), name, seed=1)
    assert_defined(result)
    assert sum(counts.sum() for counts in result.fates.values()) == 1


def gap(problem, name):
    return 1 - run(problem, name).objective / solve_lp_s(problem).value


@pytest.mark.parametrize("name", [name for name in PLANNERS + LEARNERS if name != "imwu-theory"])
def test_units_do_not_change_the_gap(name):
    plain = gap(table(), name)
    for changed in (table(reward=1e-6), table(reward=3e9), table(unit=1024), table(unit=1e-3)):
        assert gap(changed, name) == pytest.approx(plain, abs=1e-6)
    assert gap(shop(reward=1e9), name) == pytest.approx(gap(shop(), name), abs=1e-6)
