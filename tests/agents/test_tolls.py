"""Planners and learners where what an option blocks decides."""

import numpy as np
import pytest

from reusable_agents import load_policy, make_agent, run, train
from reusable_env import ReusableEnv, scenario
from tests.agents.samples import small_and_whole, table

CELLS = scenario("channels", side=4, channels=20, erlangs=1.8, horizon=12_000)


def lost(problem, agent):
    fates = run(problem, agent, 0).fates
    return 1 - fates["served"].sum() / sum(count.sum() for count in fates.values())


@pytest.mark.parametrize("agent", ["bid-price", "generalist"])
def test_small_requests_are_kept_out_for_a_whole_one_that_pays(agent):
    # Whole requests alone earn 70 in each stay of 30 steps and wait of 9.
    assert run(small_and_whole(), agent, 0).objective == pytest.approx(70 / 39, rel=0.08)


def test_they_are_not_kept_out_for_one_that_pays_less_than_they_do():
    assert run(small_and_whole(fee=10), "bid-price", 0).objective == pytest.approx(0.3, rel=0.04)


@pytest.mark.parametrize("agent", ["bid-price", "decomposition"])
def test_a_planner_loses_far_fewer_calls_than_first_fit(agent):
    assert lost(CELLS, agent) < 0.8 * lost(CELLS, "greedy")


@pytest.mark.parametrize("problem", [CELLS, small_and_whole()], ids=["cells", "whole"])
def test_stepped_and_explained_it_decides_as_it_does_compiled(problem):
    env, agent = ReusableEnv(problem), make_agent("bid-price")
    agent.reset(problem.briefing, 0)
    (observation, info), tolled = env.reset(seed=0), 0
    for _ in range(600):
        why, action = agent.explain(info), agent.act(observation, info)
        assert why.action == action
        assert (why.margin > 0) == (action > 0)
        volumes = problem.briefing.means(info["type"], why.considered)[1]
        tolled += why.cost > 1.01 * volumes @ [*why.resource_prices.values()]
        observation, *_, info = env.step(action)
    assert tolled > 50
    assert info["totals"][0] / 600 == pytest.approx(
        run(problem, "bid-price", 0, horizon=600).objective
    )


def test_a_searched_policy_keeps_its_tolls_when_it_is_saved(tmp_path):
    policies = []
    train(CELLS, "policy-search", steps=1, watch=lambda _, policy: policies.append(policy))
    policies[-1].save(tmp_path)
    assert np.load(tmp_path / "weights.npz")["toll_factors"].std() > 0
    assert lost(CELLS, load_policy(tmp_path)) == lost(CELLS, policies[-1])
    assert lost(CELLS, policies[-1]) < 0.8 * lost(CELLS, "greedy")


@pytest.mark.filterwarnings("ignore:After .* steps")
def test_ppo_sees_blocks_where_they_matter_and_then_plays_any_problem(tmp_path):
    pytest.importorskip("stable_baselines3")
    policy = train(CELLS.replace(horizon=1_000), "ppo", steps=1)
    policy.save(tmp_path)
    assert '"format": 3' in (tmp_path / "policy.json").read_text()
    for problem in (CELLS, table()):
        again = run(problem, load_policy(tmp_path), 0, horizon=500).objective
        assert again == run(problem, policy, 0, horizon=500).objective
