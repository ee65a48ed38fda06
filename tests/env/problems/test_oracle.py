"""The oracle and the mean outcomes, against brute force over the problem's own numbers."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reusable_env import ReusableError, load_problem
from tests import strategies
from tests.env.samples import one_type, shop, stay

FIXED = st.integers(0, 9)
PRICES = st.sampled_from([0, 0.25, 1, 3, -0.5])


def draw_question(data, problem, null):
    """Draw a type, objective weights, resource prices and a mask."""
    known = problem.briefing
    sizes = len(known.objectives), len(known.resources)
    weights, prices = (np.array(data.draw(st.tuples(*[PRICES] * size))) for size in sizes)
    mask = data.draw(st.tuples(*[st.sampled_from([1, 1, 0])] * known.options))
    customer = data.draw(st.integers(0, len(known.types) - 1))
    return customer, weights, prices, np.array([1] * null + list(mask))


def table_means(problem, action):
    rewards, volumes = np.zeros(len(problem.objectives)), np.zeros(len(problem.resources))
    for outcome in action["outcomes"]:
        for i, (name, target) in enumerate(problem.objectives.items()):
            rewards[i] += outcome["probability"] * outcome["rewards"][name] / target
        for r, name in enumerate(problem.resources):
            steps = outcome["durations"].get(name, outcome["duration"])
            volumes[r] += outcome["probability"] * outcome["use"][name] * steps
    return rewards, volumes


def offer_value(offer, weights, margins):
    return weights[list(offer)] @ margins[list(offer)] / (1 + weights[list(offer)].sum())


def assert_best_offer(action, weights, margins, mask, most):
    offers = (
        offer
        for size in range(most + 1)
        for offer in itertools.combinations(np.flatnonzero(mask), size)
    )
    best = max(offer_value(offer, weights, margins) for offer in offers)
    chosen = np.flatnonzero(action)
    assert len(chosen) <= most
    assert mask[chosen].all()
    assert (weights[chosen] * margins[chosen] > 0).all()
    assert offer_value(chosen, weights, margins) == pytest.approx(best, rel=1e-8, abs=1e-12)


@given(strategies.table_problems(durations=FIXED), st.data())
def test_the_table_oracle_takes_the_first_best_feasible_action(problem, data):
    customer, weights, prices, mask = draw_question(data, problem, null=1)
    values = [0.0]
    for number, action in enumerate(problem.to_dict()["types"][customer]["actions"], start=1):
        rewards, volumes = table_means(problem, action)
        told = problem.briefing.means(customer, number)
        np.testing.assert_allclose(np.concatenate(told), [*rewards, *volumes])
        values.append(round(weights @ rewards - prices @ volumes, 9) if mask[number] else -np.inf)
    assert problem.briefing.oracle(customer, weights, prices, mask) == np.argmax(values)


@given(strategies.assortment_problems(durations=FIXED), st.data())
def test_the_logit_oracle_matches_brute_force(problem, data):
    customer, weights, prices, mask = draw_question(data, problem, null=0)
    keys = problem.to_dict()
    tastes, steps = (
        np.array(list(keys["types"][customer][key].values())) for key in ("weights", "durations")
    )
    rewards = np.array([list(earned.values()) for earned in keys["products"].values()])
    margins = rewards / list(problem.objectives.values()) @ weights - prices * steps
    action = problem.briefing.oracle(customer, weights, prices, mask)
    assert_best_offer(action, tastes, margins, mask, keys["max_offer"])


@pytest.mark.parametrize("products", [6, 15, 16, 17, 32, 33, 50])
@pytest.mark.parametrize("tastes", ["smooth", "tied", "extreme"])
def test_the_logit_oracle_matches_brute_force_for_any_number_of_products(products, tastes):
    random, most = np.random.default_rng(products), 3 if products < 20 else 2
    for _ in range(6):
        weights = {
            "smooth": random.lognormal(0, 2, products),
            "tied": random.choice([0.5, 1], products),
            "extreme": random.choice([0, 1e-12, 1e-3, 1, 1e6, 1e12], products),
        }[tastes]
        fares, steps = random.integers(0, 6, products), random.integers(0, 3, products)
        known = shop(weights, fares.tolist(), steps.tolist(), most).briefing
        for _ in range(3):
            prices = random.choice([0, 1, 2.5], products)
            mask = random.random(products) < random.choice([0.3, 1])
            action = known.oracle(0, [1], prices, mask)
            assert_best_offer(action, weights, fares - prices * steps, mask, most)


def test_a_huge_weight_does_not_hide_a_better_product():
    known = shop([1e12, 1], [1, 10], [1, 1], max_offer=2).briefing
    assert known.oracle(0, [1], [0, 0]).tolist() == [0, 1]


def test_equal_products_go_to_the_lower_numbers():
    known = shop([1] * 40, [2] * 40, [1] * 40, max_offer=18).briefing
    assert np.flatnonzero(known.oracle(0, [1], np.zeros(40))).tolist() == list(range(18))


def test_a_margin_that_is_zero_but_for_rounding_is_declined():
    assert 0.9 - 0.3 * 3 > 0
    assert one_type(stay(3, pay=0.9)).briefing.oracle(0, [1], [0.3]) == 0
    assert not shop([1], [0.9], [3], max_offer=1).briefing.oracle(0, [1], [0.3]).any()


def test_logit_means_follow_the_choice_chances():
    known = shop([1, 2, 5], [10, 20, 30], [4, 6, 8], max_offer=3).briefing
    rewards, volumes = known.means(0, [1, 1, 0])
    assert rewards == pytest.approx([10 / 4 + 20 / 2])
    assert volumes == pytest.approx([4 / 4, 6 / 2, 0])


def test_nobody_gets_the_null_action_and_has_no_means():
    known = load_problem("trunk").briefing
    assert known.oracle(-1, [1], [0]) == 0
    assert not np.concatenate(known.means(-1, 1)).any()


@pytest.mark.parametrize(
    "arguments",
    [
        (3, [1], [0]),
        (-2, [1], [0]),
        (0.5, [1], [0]),
        (0, [1, 1], [0]),
        (0, [1], [np.nan]),
        (0, ["high"], [0]),
        (0, [1], [0], [1]),
    ],
)
def test_the_oracle_refuses_a_bad_question(arguments):
    with pytest.raises(ReusableError, match="Give"):
        load_problem("trunk").briefing.oracle(*arguments)


def test_a_briefing_that_has_been_used_can_be_pickled():
    known = load_problem("trunk").briefing
    assert known.oracle(1, [1], [0.1]) == 1
    copied = pickle.loads(pickle.dumps(known))
    assert [copied.oracle(customer, [1], [0.1]) for customer in range(3)] == [1, 1, 0]


def test_a_briefing_tells_neither_the_arrival_chances_nor_the_horizon():
    problem = one_type(stay(3), probability=0.25, horizon=10)
    other = one_type(stay(3), probability=0.75, horizon=99)
    assert pickle.dumps(problem.briefing) == pickle.dumps(other.briefing)


@pytest.mark.parametrize("field", ["capacity", "max_amount", "mean_amounts", "mean_durations"])
def test_an_agent_cannot_change_the_problem_through_its_briefing(field):
    with pytest.raises(ValueError, match="read-only"):
        getattr(shop([1], [1], [3], max_offer=1).briefing, field)[0] = 0
