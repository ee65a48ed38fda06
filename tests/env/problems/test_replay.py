"""Known requests, replayed in their order."""

import pickle

import numpy as np
import pytest

from reusable_env import ReplayProblem, ReusableEnv, ReusableError
from tests.env.samples import assert_same, column, one_type, play, replayed, stay


def test_requests_arrive_in_order_and_take_their_own_amounts_for_their_own_time():
    history = play(ReusableEnv(replayed()), [1] * 5)
    assert column(history, "request").ravel().tolist() == [3, 2, 1, 4, 0.5, 0]
    assert column(history, "action_mask")[:, 1].tolist() == [1, 0, 1, 1, 0, 0]
    assert column(history, "occupancy").ravel().tolist() == [0, 3, 3, 0, 4, 0]
    assert [moment[1] for moment in history[1:]] == [5, 0, 15, 20, 0]
    assert [moment[3] for moment in history[1:]] == [False] * 4 + [True]


def test_the_seed_changes_nothing():
    assert_same(*(play(ReusableEnv(replayed()), [1] * 5, seed) for seed in (0, 1)))


@pytest.mark.parametrize(
    ("options", "action"),
    [
        ({}, 1),
        ({"reward": "shaped", "observation": "dict"}, 1),
        ({"actions": "prices"}, [0, -1]),
        ({"actions": "prices", "hold": 2}, [0, -1]),
    ],
    ids=str,
)
def test_nothing_shows_a_duration_before_it_has_run_out(options, action):
    short, long = (replayed(durations=[steps] * 5) for steps in (9, 10**9))
    histories = [play(ReusableEnv(each, **options), [action] * 3) for each in (short, long)]
    assert column(histories[0], "occupancy").any()
    assert_same(*histories)
    assert pickle.dumps(short.briefing) == pickle.dumps(long.briefing)


def test_the_observation_shows_the_requests_own_amount():
    history = play(ReusableEnv(replayed()), [0] * 4)
    assert [moment[0][-1] for moment in history] == [1, 1, 0.5, 1, 0.25]


def test_nobody_comes_after_the_last_request():
    history = play(ReusableEnv(replayed(), horizon=9), [1] * 9)
    assert column(history, "type").tolist() == [0] * 5 + [-1] * 5
    assert not column(history, "rewards")[6:].any()


def test_more_capacity_admits_more():
    history = play(ReusableEnv(replayed().with_capacity({"units": 7})), [1] * 5)
    assert history[-1][-1]["totals"] == [150 / 2]


@pytest.mark.parametrize(
    "changes",
    [
        {"types": [0, 0, 0, 0, 1]},
        {"types": [0, 0, 0, 0, -1]},
        {"types": []},
        {"types": ["only"] * 5},
        {"durations": [1, 1, 1, 1, 0.5]},
        {"durations": [1, 1, 1, 1, 1e13]},
        {"amounts": [1] * 5},
        {"rewards": [[np.nan]] * 5},
    ],
    ids=str,
)
def test_bad_requests_are_refused_by_name(changes):
    with pytest.raises(ReusableError, match=f"^{next(iter(changes))} .* Give"):
        replayed(**changes)


def test_a_fitted_problem_with_a_choice_of_actions_is_refused():
    requests = {"types": [0], "amounts": [[1]], "rewards": [[1]], "durations": [1]}
    with pytest.raises(ReusableError, match="exactly one action"):
        ReplayProblem(one_type(stay(1), stay(2)), **requests, in_sample=True)
