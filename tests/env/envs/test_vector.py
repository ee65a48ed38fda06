"""The native vector environment, against Gymnasium's own over single environments."""

import itertools
import weakref

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from reusable_env import SCENARIOS, ReusableError, ReusableVectorEnv
from tests.env.samples import SHOP, WORKFORCE, assert_same, column, play, random_actions

SETUPS = [
    {"problem": "trunk"},
    {"problem": SHOP, "observation": "dict", "reward": "shaped"},
    {"problem": WORKFORCE, "actions": "prices", "hold": 3, "balance": 1, "reward": "weighted"},
    {"problem": WORKFORCE, "actions": "prices", "hold": 2, "max_episode_steps": 4},
    {"problem": "trunk", "max_episode_steps": 1},
    {"problem": "trunk", "max_episode_steps": 99},
]


def make_pair(mode=AutoresetMode.NEXT_STEP, **setup):
    setup = {"horizon": 11, **setup}
    native = gymnasium.make_vec("Reusable-v0", 3, autoreset_mode=mode, **setup)
    assert isinstance(native, ReusableVectorEnv)
    singles = [lambda: gymnasium.make("Reusable-v0", **setup)] * 3
    return native, SyncVectorEnv(singles, autoreset_mode=mode)


def where_present(infos):
    """Keep the rows of each key that its mask vouches for."""
    return {
        key: where_present(value) if isinstance(value, dict) else value[infos.get(f"_{key}", ...)]
        for key, value in infos.items()
    }


def assert_same_result(ours, theirs):
    assert_same(ours[:-1], theirs[:-1])
    assert_same(where_present(ours[-1]), where_present(theirs[-1]))


@pytest.mark.parametrize("setup", SETUPS, ids=range(len(SETUPS)))
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_equals_single_environments_step_for_step(mode, setup):
    pair = native, reference = make_pair(mode, **setup)
    for name in ("observation_space", "action_space"):
        assert getattr(native, name) == getattr(reference, name)
        assert getattr(native, f"single_{name}") == getattr(reference, f"single_{name}")
    assert native.metadata["autoreset_mode"] is mode
    assert_same_result(*(envs.reset(seed=7) for envs in pair))
    episodes = 0
    for step, actions in enumerate(random_actions(native.action_space, 40)):
        ours, theirs = (envs.step(actions) for envs in pair)
        assert_same_result(ours, theirs)
        assert_same(native.action_masks(), np.stack(reference.call("action_masks")))
        episodes += ours[3].sum()
        # Resetting one copy early makes the copies' episodes end at different steps.
        chosen = (ours[3] & (mode is AutoresetMode.DISABLED)) | [False, step in (1, 12), False]
        if chosen.any():
            assert_same_result(*(envs.reset(options={"reset_mask": chosen}) for envs in pair))
    assert episodes >= 6


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenarios_id_has_the_native_vector_form(name):
    envs = gymnasium.make_vec(SCENARIOS[name].env_id, 2)
    assert (type(envs), envs.problem.name) == (ReusableVectorEnv, name)
    observations = play(envs, random_actions(envs.action_space, 3))[-1][0]
    assert observations in envs.observation_space


def test_seeds_may_be_listed_left_out_or_given_with_a_mask():
    pair = make_pair()
    mask = np.array([True, False, True])
    for seed, options in [([5, 2**63, 5], {}), ([None, 1, None], {}), (9, {"reset_mask": mask})]:
        assert_same_result(*(envs.reset(seed=seed, options=dict(options)) for envs in pair))
        for _ in range(8):
            assert_same_result(*(envs.step(np.ones(3, dtype=int)) for envs in pair))


@pytest.mark.parametrize(
    ("problem", "options", "copies"),
    [(WORKFORCE, {}, 20_000), (SHOP, {"actions": "prices", "reward": "shaped", "hold": 3}, 600)],
)
def test_a_copys_episode_does_not_depend_on_how_many_copies_there_are(problem, options, copies):
    """A large batch has a kernel compiled for its own sizes, which must change nothing."""
    few, many = (ReusableVectorEnv(problem, count, **options) for count in (2, copies))
    few.reset(seed=0), many.reset(seed=0)
    for actions in random_actions(few.action_space, 200):
        ours, theirs = few.step(actions), many.step(np.concatenate([actions] * (copies // 2)))
        assert_same(ours[:4], [part[:2] for part in theirs[:4]])
        assert_same(ours[4], {key: part[:2] for key, part in theirs[4].items()})


def test_a_reset_leaves_the_callers_options_alone():
    envs, options = ReusableVectorEnv(num_envs=2), {"reset_mask": np.array([True, False])}
    envs.reset(seed=0)
    envs.reset(options=options)
    assert options["reset_mask"].tolist() == [True, False]


def test_the_first_reset_starts_every_copy_whatever_the_mask():
    _, infos = ReusableVectorEnv(num_envs=2).reset(options={"reset_mask": np.array([True, False])})
    assert not infos["occupancy"].any()


def test_vector_rewards_have_a_row_a_copy():
    envs = ReusableVectorEnv(WORKFORCE, 3, reward="vector", horizon=20)
    history = play(envs, [np.ones(3)] * 30)[1:]
    assert column(history, "rewards").any()
    assert_same(np.array([moment[1] for moment in history]), column(history, "rewards"))


def test_one_bad_action_names_its_copy_and_no_copy_moves():
    envs, actions = ReusableVectorEnv("trunk", 3, horizon=4), [np.ones(3)] * 9
    expected = play(envs, actions)
    play(envs, actions[:2])
    with pytest.raises(ReusableError, match="of copy 2"):
        envs.step([1, 1, np.nan])
    with pytest.raises(ReusableError, match=r"shape \(3,\)"):
        envs.step(1)
    assert_same([envs.step(action) for action in actions[2:]], expected[3:])


@pytest.mark.parametrize(
    "arguments",
    [
        {"seed": -1},
        {"seed": 1.5},
        {"seed": True},
        {"seed": [1]},
        {"seed": [1, -1]},
        {"options": {"reset_mask": np.array([1, 0])}},
        {"options": {"reset_mask": np.array([True])}},
    ],
    ids=str,
)
def test_a_bad_reset_is_refused_and_changes_nothing(arguments):
    envs, actions = ReusableVectorEnv("trunk", 2), [np.ones(2)] * 20
    expected = play(envs, actions)
    envs.reset(seed=0)
    with pytest.raises(ReusableError, match=r"seed|reset_mask"):
        envs.reset(**arguments)
    assert_same([envs.step(action) for action in actions], expected[1:])


def test_without_autoreset_stepping_past_the_end_asks_for_a_reset():
    envs = ReusableVectorEnv("trunk", 2, "disabled", horizon=1)
    with pytest.raises(ResetNeeded):
        play(envs, [[0, 0]] * 2)


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ({"num_envs": 0}, "from 1 to 1,000,000"),
        ({"num_envs": 10**9}, "from 1 to 1,000,000"),
        ({"num_envs": 10**6, "problem": "assortment-20"}, "Use fewer copies"),
        ({"autoreset_mode": "same-step"}, "Did you mean 'same_step'"),
        ({"max_episode_steps": 0}, "max_episode_steps is 0"),
    ],
    ids=str,
)
def test_a_bad_argument_is_refused_with_its_cure(arguments, cure):
    with pytest.raises(ReusableError, match=cure):
        ReusableVectorEnv(**arguments)


@pytest.mark.parametrize(
    ("problem", "copies", "place"), [("assortment-20", 300, (217, 3)), ("trunk", 5_000, (4_321,))]
)
@pytest.mark.parametrize(
    ("dtype", "bad"), [*itertools.product(["i1", "i8", ">i8", "u1", "f8"], [-1, 2]), ("f8", 0.5)]
)
def test_one_bad_action_among_thousands_is_named(problem, copies, place, dtype, bad):
    envs = ReusableVectorEnv(problem, copies, threads=1)
    envs.reset(seed=0)
    actions = np.ones(envs.action_space.shape, dtype=int)
    envs.step(actions)
    envs.step(actions.astype(dtype))
    actions = actions.astype(type(bad))
    actions[place] = bad
    with pytest.raises(ReusableError, match=f"copy {place[0]}"):
        envs.step(actions.astype(dtype))


@pytest.mark.parametrize("info", [True, False])
def test_what_a_caller_keeps_of_a_step_is_never_overwritten(info):
    envs = ReusableVectorEnv("cloud", 4, info=info)
    envs.reset(seed=0)
    ways, kept = [lambda a: a, lambda a: a[1, 1:], memoryview, None, None], []
    for step in range(40):
        observations, *_, infos = envs.step(np.ones(4, dtype=int))
        if keep := ways[step % len(ways)]:
            arrays = [observations, infos["totals"]] if info else [observations]
            kept += [(keep(array), np.array(keep(array))) for array in arrays]
    assert all(np.array_equal(held, copied) for held, copied in kept)


def test_the_memory_of_dropped_observations_is_used_again():
    envs = ReusableVectorEnv("cloud", 4)
    envs.reset(seed=0)
    owners = [weakref.ref(envs.step(np.ones(4, dtype=int))[0].base) for _ in range(10)]
    assert all(owner() is not None for owner in owners)
