"""The reward options, and actions that are prices."""

import numpy as np
import pytest
from hypothesis import given

from reusable_env import ReusableEnv, ReusableVectorEnv, load_problem, solve_lp_s
from tests import strategies
from tests.env.samples import (
    SHOP,
    WORKFORCE,
    assert_same,
    column,
    one_type,
    play,
    random_actions,
    stay,
)

TWO = {"a": 1, "b": 1}


def rewards_of(history):
    return np.array([moment[1] for moment in history[1:]])


def play_at_random(problem, steps=300, **options):
    env = ReusableEnv(problem, **options)
    return play(env, random_actions(env.action_space, steps))


@given(strategies.problems())
def test_the_return_is_the_horizon_times_the_objective(problem):
    history = play_at_random(problem, problem.horizon)
    totals = column(history, "rewards").cumsum(axis=0)
    np.testing.assert_allclose(column(history, "totals"), totals)
    np.testing.assert_allclose(rewards_of(history).cumsum(), totals[1:].min(axis=1))


def test_rewards_are_divided_by_their_targets():
    problem = one_type({"rewards": {"a": 6, "b": 1}}, objectives={"a": 4, "b": 0.5})
    _, reward, _, _, info = play(ReusableEnv(problem), [1])[-1]
    assert (reward, info["rewards"].tolist()) == (1.5, [1.5, 2])


@pytest.mark.parametrize(("given", "weights"), [(None, [0.5, 0.5]), ([3, 0.25], [3, 0.25])])
def test_the_weighted_reward_is_a_weighted_sum(given, weights):
    history = play_at_random(WORKFORCE, reward="weighted", reward_weights=given)
    assert rewards_of(history).any()
    np.testing.assert_allclose(rewards_of(history), column(history, "rewards")[1:] @ weights)


def test_the_vector_reward_is_every_objectives():
    history = play_at_random(WORKFORCE, reward="vector")
    assert_same(rewards_of(history), column(history, "rewards")[1:])


@pytest.mark.parametrize("reward", ["weighted", "shaped", "vector"])
def test_the_reward_option_changes_nothing_but_the_reward(reward):
    for plain, other in zip(
        *(play_at_random(SHOP, reward=r) for r in ("objective", reward)), strict=True
    ):
        assert_same((plain[0], plain[-1]), (other[0], other[-1]))


def test_the_shaped_reward_charges_a_holding_at_once_and_pays_it_back_as_it_runs():
    problem = one_type(stay(3, amount=2, pay=10), resources={"units": 2})
    env = ReusableEnv(problem, reward="shaped", reference_prices=[1, 0.5])
    assert rewards_of(play(env, [1, 0, 1, 0])).tolist() == [10 - 3 + 1, 1, 1, 0]


@pytest.mark.parametrize(
    ("problem", "weights", "price"), [("trunk", [1], 0.3), (WORKFORCE, [0.7, 0.3], 0.02)]
)
def test_the_shaped_reward_has_the_long_run_mean_of_the_weighted_one(problem, weights, price):
    prices = weights + [price] * len(load_problem(problem).resources)
    options = {"actions": "prices", "hold": 10_000, "reference_prices": prices}
    envs = ReusableVectorEnv(problem, 16, reward="shaped", **options)
    history = play(envs, [np.full(envs.action_space.shape, -1)] * 10)
    earned = history[-1][-1]["totals"] @ weights
    assert earned.all()
    assert rewards_of(history).sum() == pytest.approx(earned.sum(), rel=0.01)


def test_balance_shifts_the_shaped_reward_toward_the_objective_that_lags():
    problem = one_type({"rewards": {"a": 1}}, {"rewards": {"b": 1}}, objectives=TWO)
    env = ReusableEnv(problem, reward="shaped", reference_prices=[0.5, 0.5, 0], balance=1)
    *leading, lagging = rewards_of(play(env, [1] * 30 + [2]))
    assert leading[0] == 0.5 < lagging
    assert (np.diff(leading) < 0).all()


@pytest.mark.parametrize("problem", [WORKFORCE, SHOP])
def test_a_price_action_is_the_oracles_answer_to_the_scaled_reference_prices(problem):
    known, solution = load_problem(problem).briefing, solve_lp_s(load_problem(problem))
    weights, prices = solution.objective_weights + 0.1, solution.resource_prices + 1e-4
    priced = ReusableEnv(problem, actions="prices", reference_prices=[*weights, *prices])
    direct, chosen = ReusableEnv(problem), set()
    (_, info), _ = direct.reset(seed=0), priced.reset(seed=0)
    for action in random_actions(priced.action_space, 500):
        leaning = weights * np.exp(action[: len(weights)].astype(float))
        scaled = prices * np.exp(2 * action[len(weights) :].astype(float))
        decision = known.oracle(info["type"], leaning / leaning.sum(), scaled, info["action_mask"])
        result = direct.step(decision)
        assert_same(priced.step(action), result)
        info = result[-1]
        chosen.add(str(decision))
    assert len(chosen) > 2


def test_the_default_reference_prices_are_the_duals_of_lp_s():
    [dual] = solve_lp_s(load_problem("trunk")).resource_prices
    default, given = (
        play_at_random("trunk", actions="prices", reward="shaped", reference_prices=prices)
        for prices in (None, [1, dual])
    )
    np.testing.assert_allclose(rewards_of(default), rewards_of(given), atol=1e-9)


@pytest.mark.parametrize("reward", ["objective", "weighted", "shaped", "vector"])
def test_a_held_action_is_the_same_action_repeated_up_to_the_horizon(reward):
    options = {"actions": "prices", "horizon": 95, "reward": reward}
    held, single = ReusableEnv(WORKFORCE, hold=10, **options), ReusableEnv(WORKFORCE, **options)
    actions = random_actions(held.action_space, 10)
    coarse, fine = play(held, actions), play(single, np.repeat(actions, 10, axis=0)[:95])
    starts, ends = range(0, 95, 10), [*range(0, 95, 10), 95]
    assert [moment[3] for moment in coarse[1:]] == [False] * 9 + [True]
    np.testing.assert_allclose(rewards_of(coarse), np.add.reduceat(rewards_of(fine), starts))
    for key in ("rewards", "use"):
        summed = np.add.reduceat(column(fine, key)[1:], starts)
        np.testing.assert_allclose(column(coarse, key)[1:], summed)
    for key in ("step", "type", "totals", "occupancy"):
        assert_same(column(coarse, key), column(fine, key)[ends])
    assert_same([moment[0] for moment in coarse], [fine[step][0][:6] for step in ends])


def test_balance_makes_a_fixed_price_action_serve_every_objective():
    problem = one_type({"rewards": {"a": 1.1}}, {"rewards": {"b": 1}}, objectives=TWO)
    options = {"actions": "prices", "reference_prices": [1, 1, 0]}
    unbalanced, balanced = (
        rewards_of(play(ReusableEnv(problem, balance=balance, **options), [[0, 0, 0]] * 1_000))
        for balance in (0, 1)
    )
    assert unbalanced.sum() == 0
    assert balanced.mean() == pytest.approx(1.1 / 2.1, rel=0.02)
