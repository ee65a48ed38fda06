"""The single environment: its API, episodes, observations, masks and refusals."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given

from reusable_env import ReusableEnv, ReusableError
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


def test_the_id_works_without_an_import_and_loads_nothing_heavy():
    script = (
        "import sys, gymnasium\n"
        "env = gymnasium.make('reusable_env:Reusable-v0', problem='trunk', horizon=10)\n"
        "env.reset(seed=0), env.step(1)\n"
        "print(sorted({'torch', 'pandas', 'matplotlib'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


@pytest.mark.parametrize("horizon", [1, 7])
def test_an_episode_ends_by_truncation_at_the_horizon(horizon):
    history = play(ReusableEnv("trunk", horizon=horizon), [1] * horizon)[1:]
    assert all(moment[2] is False for moment in history)
    assert all(moment[3] is (step == horizon) for step, moment in enumerate(history, start=1))


def test_rejecting_moves_on_to_the_next_arrival():
    history = play(ReusableEnv("trunk"), [0] * 99)
    assert column(history, "step").tolist() == list(range(100))
    assert set(column(history, "type")) == {-1, 0, 1, 2}


@pytest.mark.parametrize("seed", [0, np.int64(5), 2**64 - 1, 2**200])
def test_a_seed_repeats_an_episode_and_the_fresh_ones_after_it(seed):
    runs = [
        [play(env, [1] * 50, each) for each in (seed, None, None)]
        for env in (ReusableEnv(), ReusableEnv())
    ]
    assert_same(*runs)
    assert len({tuple(column(episode, "type")) for episode in runs[0]}) == 3


def test_unseeded_environments_differ_whatever_the_global_random_state():
    arrivals = set()
    for _ in range(2):
        np.random.seed(0)  # noqa: NPY002
        arrivals.add(tuple(column(play(ReusableEnv(), [0] * 99, seed=None), "type")))
    assert len(arrivals) == 2


def test_what_a_step_returned_is_the_callers_to_keep_and_to_change():
    actions = [1, 2, 1] * 20
    expected = play(ReusableEnv(WORKFORCE, observation="dict"), actions)
    env = ReusableEnv(WORKFORCE, observation="dict")
    env.reset(seed=0)
    for action, moment in zip(actions, expected[1:], strict=True):
        result = env.step(action)
        assert_same(result, moment)
        for value in (*result[0].values(), *result[-1].values(), env.action_masks()):
            if isinstance(value, np.ndarray):
                value[:] = 0


def test_the_observation_of_a_table_problem_has_the_documented_fields():
    first = {"rewards": {"a": 6}, "use": {"units": 1}, "duration": 9}
    second = {"rewards": {"a": 3, "b": 2}, "use": {"units": 4}, "duration": 3}
    problem = one_type(first, second, resources={"units": 4}, objectives={"a": 1, "b": 1})
    observation = play(ReusableEnv(problem), [1])[-1][0]
    fill, scarcity, lead, feasible, came, actions = np.split(observation, [1, 2, 4, 6, 7])
    assert fill == pytest.approx(2 * (1 / 4) - 1)
    assert scarcity == pytest.approx(4 / (4 + 3))
    assert 0 == lead[1] < lead[0] < 1
    assert (feasible.tolist(), came) == ([1, 0], 1)
    assert actions.tolist() == [1, 0, 9 / 12, 1 / 4, 1 / 2, 1, 1, 1]


def test_the_observation_of_an_assortment_has_the_documented_fields():
    observation, _ = ReusableEnv(shop([1, 3], [1, 1], [2, 8], max_offer=1)).reset(seed=0)
    assert observation.tolist() == [-1, -1, 0.5, 0.5, 0, 1, 1, 1, 1 / 2, 3 / 4, 2 / 8, 1]


def test_when_nobody_came_there_is_nothing_to_see_or_to_block():
    observation, reward, _, _, info = play(ReusableEnv(one_type(stay(3), probability=0)), [1])[-1]
    assert not observation[3:].any()
    assert (reward, info["type"], info["blocked"]) == (0, -1, False)
    assert info["action_mask"].tolist() == [1, 0]


@pytest.mark.parametrize("unit", [1e-25, 1e25])
def test_observations_do_not_depend_on_the_units(unit):
    def observe(scale):
        outcome = {"rewards": {"a": 2 * scale, "b": scale}, "use": {"units": scale}, "duration": 9}
        problem = one_type(outcome, resources={"units": 5 * scale}, objectives={"a": 1, "b": 1})
        return [moment[0] for moment in play(ReusableEnv(problem), [1] * 30)]

    np.testing.assert_allclose(observe(unit), observe(1), atol=1e-6)


@given(strategies.table_problems(), strategies.seeds)
def test_the_mask_says_exactly_which_actions_have_room(problem, seed):
    env, types = ReusableEnv(problem, observation="dict"), problem.to_dict()["types"]
    observation, info = env.reset(seed=seed)
    for action in random_actions(env.action_space, 20, seed):
        free = problem.briefing.capacity - info["occupancy"] + 1e-9
        fits = [
            all(
                (list(outcome["use"].values()) <= free).all()
                for outcome in listed["outcomes"]
                if outcome["probability"]
            )
            for listed in (types[info["type"]]["actions"] if info["type"] >= 0 else [])
        ]
        expected = [True, *fits] + [False] * (env.action_space.n - 1 - len(fits))
        for mask in (info["action_mask"], observation["action_mask"], env.action_masks()):
            assert mask.tolist() == expected
        assert expected[env.action_space.sample(mask=info["action_mask"])]
        came = info["type"] >= 0
        observation, _, _, _, info = env.step(action)
        assert info["blocked"] == (came and not expected[action])


def test_an_assortments_action_masks_have_two_flags_a_product():
    env = ReusableEnv(shop([1e12] * 3, [1] * 3, [9] * 3, max_offer=1))
    assert play(env, [[0, 1, 0]])[-1][-1]["action_mask"].tolist() == [1, 0, 1]
    assert env.action_masks().tolist() == [True, True, True, False, True, True]


BAD_ACTIONS = {
    "table": [2, -1, 0.5, np.nan, np.inf, 2**63, 10**400, "1", None, [1], [[1], 1], 1j],
    "assortment": [1, [1] * 7, [2] + [0] * 7, [-1] * 8, [0.5] * 8, [0] * 7 + [np.nan]],
    "prices": [0, [0], [0, 1.001], [-np.inf, 0], [0, np.nan], ["0", "0"]],
}


@pytest.mark.parametrize(
    ("kind", "bad"),
    [(kind, bad) for kind, listed in BAD_ACTIONS.items() for bad in listed],
    ids=lambda value: repr(value)[:30],
)
def test_an_action_outside_the_space_raises_and_changes_nothing(kind, bad):
    problem = SHOP if kind == "assortment" else "trunk"
    env = ReusableEnv(problem, actions="prices" if kind == "prices" else "direct")
    actions = random_actions(env.action_space, 20)
    expected = play(env, actions)
    play(env, actions[:10])
    with pytest.raises(ReusableError, match="is not in"):
        env.step(bad)
    assert_same([env.step(action) for action in actions[10:]], expected[11:])


@pytest.mark.parametrize("action", [1.0, True, np.int8(1), np.uint64(1), np.array(1)], ids=repr)
def test_a_discrete_action_may_be_any_kind_of_whole_number(action):
    assert play(ReusableEnv(one_type(stay(1))), [action])[-1][1] == 1


@pytest.mark.parametrize("seed", [-1, 1.5, "0", True])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(ReusableError, match="seed"):
        ReusableEnv().reset(seed=seed)


def test_stepping_or_rendering_before_a_reset_asks_for_one():
    env = ReusableEnv(render_mode="ansi")
    for call in (lambda: env.step(0), env.render):
        with pytest.raises(ResetNeeded):
            call()


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"problem": "trnk"}, "Did you mean 'trunk'"),
        ({"problem": "trunk(server=3)"}, "Did you mean 'servers'"),
        ({"problem": 7}, "Give a scenario, a path or a Problem"),
        ({"horizn": 5}, "Did you mean 'horizon'"),
        ({"horizon": 0}, "whole number from 1"),
        ({"horizon": 10**12 + 1}, "to 1,000,000,000,000"),
        ({"actions": "price"}, "Did you mean 'prices'"),
        ({"reward": "Shaped"}, "Did you mean 'shaped'"),
        ({"render_mode": "human"}, "Choose from 'ansi', 'rgb_array'"),
        ({"hold": 5}, "Add actions='prices'"),
        ({"actions": "prices", "hold": 10_001}, "to 10,000"),
        ({"actions": "prices", "balance": np.nan}, "from 0 to 100"),
        ({"actions": "prices", "reference_prices": [1]}, "Give 2 numbers"),
        ({"actions": "prices", "reference_prices": [[1], 1]}, "Give"),
        ({"actions": "prices", "reference_prices": [0, 1]}, "Make one positive"),
        ({"reward_weights": [1]}, "Add reward='weighted'"),
        ({"reward": "weighted", "reward_weights": [-1]}, "Give a number from 0"),
        ({"observation": "dict", "observation_keys": ["a", "a"]}, "two names"),
        ({"observation": "dict", "observation_keys": ["a", "b", "a"]}, "two names"),
    ],
    ids=str,
)
def test_a_bad_option_is_refused_with_its_cure(options, cure):
    with pytest.raises(ReusableError, match=cure):
        ReusableEnv(**options)


def test_gymnasiums_time_limit_can_shorten_an_episode():
    env = gymnasium.make("ReusableTrunk-v0", max_episode_steps=3)
    assert [moment[3] for moment in play(env, [1] * 3)[1:]] == [False, False, True]
