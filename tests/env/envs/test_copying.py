"""Pickles, deep copies and worker processes carry on the same episode."""

import copy
import functools
import pickle

import gymnasium
import numpy as np
import pytest

from reusable_env import ReusableEnv, ReusableVectorEnv
from tests.env.samples import (
    SHOP,
    WORKFORCE,
    assert_same,
    cars,
    one_type,
    play,
    random_actions,
    replayed,
    stay,
)


def pickled(env, protocol=pickle.DEFAULT_PROTOCOL):
    return pickle.loads(pickle.dumps(env, protocol))


MAKERS = {
    "wrapped": lambda: gymnasium.make("ReusableTrunk-v0"),
    "assortment": lambda: ReusableEnv(SHOP, observation="dict", reward="shaped", balance=1),
    "prices": lambda: ReusableEnv(WORKFORCE, actions="prices", hold=3, reward="vector"),
    "for ever": lambda: ReusableEnv(one_type(stay(10**9), resources={"units": 25})),
    "custom": lambda: ReusableEnv(cars()),
    "replay": lambda: ReusableEnv(replayed()),
    "vector": lambda: ReusableVectorEnv(WORKFORCE, 3, max_episode_steps=20),
}


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, pickled, functools.partial(pickled, protocol=5)]
)
@pytest.mark.parametrize("kind", MAKERS)
def test_a_copy_made_in_mid_episode_carries_on_alike_and_apart(kind, duplicate):
    env = MAKERS[kind]()
    actions = random_actions(env.action_space, 80)
    play(env, actions[:20])
    twin = duplicate(env)
    ahead = [twin.step(action) for action in actions[20:]] + play(twin, actions[:9], seed=None)
    behind = [env.step(action) for action in actions[20:]] + play(env, actions[:9], seed=None)
    assert_same(ahead, behind)


def test_a_copy_made_before_the_first_reset_works():
    env = ReusableEnv(WORKFORCE)
    assert_same(play(pickled(env), [1] * 30), play(env, [1] * 30))


def test_a_deep_copy_shares_the_problem():
    env = ReusableEnv(SHOP)
    assert copy.deepcopy(env).problem is env.problem


def test_spawned_workers_carry_on_a_pickled_episode_and_give_masks():
    env = ReusableEnv(WORKFORCE)
    play(env, [1] * 50)
    workers = gymnasium.vector.AsyncVectorEnv([lambda: env], context="spawn")
    try:
        for _ in range(50):
            assert_same(workers.step(np.array([1]))[0][0], env.step(1)[0])
            assert_same(workers.call("action_masks")[0], env.action_masks())
    finally:
        workers.close()
