"""What is drawn, against the distributions that the problem states."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from reusable_env import ReusableEnv, ReusableVectorEnv, load_problem
from tests import strategies
from tests.env.samples import (
    SHOP,
    WORKFORCE,
    assert_same,
    column,
    one_type,
    play,
    random_actions,
    shop,
    stay,
)

COPIES = 500  # More would have a kernel compiled for each problem.


def sample(problem, action, steps=40):
    """Return the infos of ``COPIES × steps`` decisions, where capacity is to spare."""
    envs = ReusableVectorEnv(problem.with_capacity(dict.fromkeys(problem.resources, 1e4)), COPIES)
    history = play(envs, [np.array([action] * COPIES)] * steps)
    drawn = {key: np.concatenate(column(history[1:], key)) for key in ("rewards", "use")}
    drawn["durations"] = np.concatenate(column(history[1:], "durations"))
    return drawn | {"type": np.concatenate(column(history[:-1], "type"))}


def assert_frequencies(values, chances):
    counts, chances = np.bincount(values.astype(int), minlength=len(chances)), np.array(chances)
    assert len(counts) == len(chances)
    low, high = stats.binom.interval(1 - 1e-6, len(values), chances)
    assert ((low <= counts) & (counts <= high)).all(), (counts / len(values), chances)


def assert_mean(values, mean):
    # The second term allows for an outcome so rare that it was never drawn.
    error = 5 * values.std(axis=0) / np.sqrt(len(values)) + 1e-3 * (1 + mean)
    assert (abs(values.mean(axis=0) - mean) <= error).all(), (values.mean(axis=0), mean)


def cut(distribution, most):
    """The chances of min(⌈D⌉, most) on 0, 1, …, most."""
    return np.diff([0, *distribution.cdf(np.arange(most)), 1])


DURATIONS = [
    (0, [1]),
    (3, [0, 0, 0, 1]),
    ({"values": [4, 0, 2, 4], "probabilities": [0.1, 0.3, 0, 0.6]}, [0.3, 0, 0, 0, 0.7]),
    ({"values": [1, 2, 3], "probabilities": [0.333] * 3}, [0, 1 / 3, 1 / 3, 1 / 3]),
    ({"distribution": "uniform", "min": 2, "max": 5}, [0, 0, 0.25, 0.25, 0.25, 0.25]),
    ({"distribution": "geometric", "mean": 4, "max": 9}, cut(stats.geom(1 / 4), 9)),
    ({"distribution": "geometric", "mean": 1, "max": 9}, [0, 1]),
    ({"distribution": "geometric", "mean": 5, "max": 0}, [1]),
    ({"distribution": "geometric", "mean": 1e30, "max": 2}, [0, 0, 1]),
    ({"distribution": "poisson", "mean": 3.5, "max": 7}, cut(stats.poisson(3.5), 7)),
    (
        {"distribution": "lognormal", "mean": 6, "sigma": 0.8, "max": 20},
        cut(stats.lognorm(0.8, scale=6 * np.exp(-(0.8**2) / 2)), 20),
    ),
]


@pytest.mark.parametrize(("duration", "chances"), DURATIONS, ids=str)
def test_a_duration_is_drawn_from_its_distribution_and_has_its_mean(duration, chances):
    problem = one_type(stay(duration, amount=2))
    assert_frequencies(sample(problem, 1)["durations"][:, 0], chances)
    mean = np.arange(len(chances)) @ chances
    assert problem.briefing.means(0, 1)[1] == pytest.approx([2 * mean])
    assert problem.briefing.max_duration == len(chances) - 1


def test_a_shared_duration_is_one_draw_and_own_durations_are_independent():
    coin = {"values": [0, 1], "probabilities": [0.5, 0.5]}
    resources = dict.fromkeys(["shared", "own", "also shared", "also own"], 1)
    outcome = {"use": resources, "duration": coin, "durations": {"own": coin, "also own": coin}}
    drawn = sample(one_type(outcome, resources=resources), 1)["durations"]
    assert (drawn[:, 0] == drawn[:, 2]).all()
    assert_frequencies(drawn @ [1, 2, 0, 4], [1 / 8] * 8)


def test_an_outcome_is_drawn_whole_and_independently_of_its_duration():
    coin = {"values": [0, 1], "probabilities": [0.5, 0.5]}
    outcomes = [
        {"probability": chance, **stay(coin, amount=number + 1, pay=number)}
        for number, chance in enumerate([0.2, 0, 0.8])
    ]
    drawn = sample(one_type(outcomes), 1)
    assert (drawn["use"] == drawn["rewards"] + 1).all()
    assert_frequencies(
        (2 * drawn["rewards"] + drawn["durations"])[:, 0], [0.1, 0.1, 0, 0, 0.4, 0.4]
    )


def test_types_arrive_by_their_chances_and_the_rest_is_nobody():
    assert_frequencies(sample(load_problem("trunk"), 0)["type"] + 1, [0.1, 0.15, 0.3, 0.45])


def test_arrivals_are_independent_across_steps_and_copies():
    envs = ReusableVectorEnv(one_type(stay(0), probability=0.5), COPIES)
    came = column(play(envs, [np.zeros(COPIES)] * 39), "type") + 1
    assert_frequencies((came[::2] + 2 * came[1::2]).ravel(), [0.25] * 4)
    assert_frequencies((came[:, ::2] + 2 * came[:, 1::2]).ravel(), [0.25] * 4)


def test_customers_choose_among_the_offer_by_logit():
    problem = shop([1, 0, 4, 2, 9], [1, 2, 3, 4, 5], [1] * 5, max_offer=4)
    bought = sample(problem, [1, 1, 1, 1, 0])["rewards"][:, 0]
    assert_frequencies(bought, np.array([1, 1, 0, 4, 2, 0]) / 8)


@settings(max_examples=25)
@given(strategies.problems())
def test_mean_outcomes_match_sampled_ones(problem):
    known = problem.briefing
    action = (
        1 if problem.kind == "table" else np.arange(known.options) < problem.to_dict()["max_offer"]
    )
    drawn = sample(problem, action)
    for customer in np.flatnonzero(problem.probabilities):
        rewards, volumes = known.means(customer, action)
        theirs = drawn["type"] == customer
        assert_mean(drawn["rewards"][theirs], rewards)
        assert_mean((drawn["use"] * drawn["durations"])[theirs], volumes)


@pytest.mark.parametrize("problem", ["trunk", WORKFORCE, SHOP])
def test_a_seed_fixes_the_arrivals_whatever_the_agent_does(problem):
    env = ReusableEnv(problem)
    one, other = (play(env, random_actions(env.action_space, 300, seed)) for seed in (1, 2))
    assert_same(column(one, "type"), column(other, "type"))
    assert (column(one, "rewards") != column(other, "rewards")).any()


@pytest.mark.parametrize(("problem", "action"), [(WORKFORCE, 1), (SHOP, [1, 0, 1, 0, 1, 0, 0, 0])])
def test_a_seed_fixes_each_steps_outcome_whatever_came_before(problem, action):
    problem = load_problem(problem)
    env = ReusableEnv(problem.with_capacity(dict.fromkeys(problem.resources, 1e4)))
    always = play(env, [action] * 300)
    sometimes = play(env, [np.multiply(action, step % 3 == 0) for step in range(300)])
    for key in ("rewards", "use", "durations"):
        assert column(always, key)[1::3].any()
        assert_same(column(always, key)[1::3], column(sometimes, key)[1::3])
