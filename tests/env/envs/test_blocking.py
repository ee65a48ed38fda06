"""What an option blocks, and the observation that shows it."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from reusable_env import SCENARIOS, ReusableEnv, ReusableError, load_problem, scenario
from reusable_env.kernels import blocked, follow_room, hindrances, kernel, new_blocking
from reusable_env.observations.option_fields import LACKING, OPTIONS, RESOURCES
from tests.agents.samples import shop, small_and_whole, table

CELLS = scenario("channels", side=4, channels=16, erlangs=2)
BLOCKS = {"observation": "options", "blocks": True}


@kernel
def _ask(tables, memory, free, stakes, customer, option):
    follow_room(tables, free, memory)
    return blocked(tables, memory, stakes, customer, option)


def by_hand(problem, held, stakes, customer, option):
    """Count the parts from the problem's own keys, where every resource holds one call."""
    types = problem.to_dict()["types"]
    uses = [[{*action["outcomes"][0]["use"]} for action in each["actions"]] for each in types]
    parts = np.zeros(len(LACKING))
    for stake, options in zip(stakes, uses, strict=True):
        left = sum(not use & held for use in options)
        for use in options:
            if use & uses[customer][option]:
                lacking = len(use & held)
                parts[lacking] += stake / len(options) / (left + (lacking > 0)) / (1 + lacking)
    return parts * problem.briefing.typical_duration


def test_it_is_what_counting_gives_in_any_state_and_after_any_other():
    tables, random = new_blocking(CELLS.briefing), np.random.default_rng(0)
    memory, stakes, names = np.zeros(tables.memory), random.random(16), np.array([*CELLS.resources])
    for share in (0, 0.1, 0.4, 0.05, 0.7, 0):
        customer, option = random.integers(16, size=2)
        held = random.random(len(names)) < share
        cell = customer * 16 + option
        held[tables.resource[tables.first_entry[cell] : tables.first_entry[cell + 1]]] = False
        tables.factors[:] = random.random(len(LACKING))
        found = _ask(tables, memory, CELLS.to_ticks(1.0 - held), stakes, customer, option)
        parts = by_hand(CELLS, {*names[held]}, stakes, customer, option)
        assert found == pytest.approx(parts @ tables.factors)


@pytest.mark.parametrize(("held", "steps"), [(0, 30), (9, 3)])
def test_a_small_request_keeps_a_whole_one_out_until_the_last_has_left(held, steps):
    problem = small_and_whole()
    tables, free = new_blocking(problem.briefing), problem.to_ticks(np.array([64.0 - held]))
    whole, small = (_ask(tables, np.zeros(tables.memory), free, s, 0, 0) for s in np.eye(2)[::-1])
    assert (whole, small) == (pytest.approx(steps, rel=1e-3), 0)


def test_hindrances_are_found_where_prices_are_blind_and_nowhere_else():
    assert hindrances(CELLS.briefing).pooled
    assert hindrances(small_and_whole().briefing).bulky.tolist() == [False, True]
    for name in ("trunk", "cloud", "matching", "airline", "cluster"):
        assert not hindrances(load_problem(name).briefing).any()


@pytest.mark.parametrize("problem", [table(), shop()], ids=["table", "assortment"])
def test_the_columns_are_added_to_the_same_observation(problem):
    plain, wide = ReusableEnv(problem, observation="options"), ReusableEnv(problem, **BLOCKS)
    plain.reset(seed=0), wide.reset(seed=0), plain.action_space.seed(0)
    most = -1
    for _ in range(200):
        action = plain.action_space.sample()
        narrow, seen = plain.step(action)[0], wide.step(action)[0]
        assert wide.observation_space.contains(seen)
        most = max(most, seen["options"][:, len(OPTIONS) + 1].max())
        np.testing.assert_equal(seen | {"options": seen["options"][:, : len(OPTIONS)]}, narrow)
    assert most > 0


def test_it_weighs_by_the_calls_seen_and_shows_each_cells_room():
    env, names = ReusableEnv(CELLS, **BLOCKS), np.array([*CELLS.resources])
    for seed in (0, 1):
        (seen, info), calls = env.reset(seed=seed), np.zeros(16)
        for step in range(1, 150):
            customer, mask = info["type"], info["action_mask"][1:]
            calls[customer] += customer >= 0
            if mask.any() and step % 10 == 0:
                held, option = {*names[info["occupancy"] > 0]}, mask.nonzero()[0][-1]
                parts = by_hand(CELLS, held, calls / step, customer, option)
                lost, (shown, _, *shares) = parts.sum(), seen["options"][option, len(OPTIONS) :]
                assert shares == pytest.approx(parts / lost, abs=1e-6)
                assert shown == pytest.approx((lost - 1) / (lost + 1), abs=1e-5)
                assert seen["options"][mask > 0, len(OPTIONS) + 1].min() == 0
                assert seen["resources"][customer, RESOURCES.index("fill")] == 1 - mask.sum() / 8
            seen, *_, info = env.step(int(mask.argmax()) + 1)


@pytest.mark.filterwarnings("error")
def test_the_channels_id_has_a_row_for_each_cell_and_none_for_a_resource():
    env = gymnasium.make(SCENARIOS["channels"].env_id).unwrapped
    check_env(env)
    assert env.observation_space["resources"].shape[0] == 49
    assert gymnasium.spaces.flatdim(env.observation_space) < len(env.problem.resources)


@pytest.mark.parametrize(
    ("problem", "options", "text"),
    [
        ("trunk", {"blocks": True}, "Add observation='options'"),
        ("trunk", BLOCKS | {"blocks": "yes"}, "blocks is 'yes'"),
        ("cluster", BLOCKS, "served at once"),
    ],
)
def test_blocks_is_refused_where_it_cannot_be_shown(problem, options, text):
    with pytest.raises(ReusableError, match=text):
        ReusableEnv(problem, **options)
