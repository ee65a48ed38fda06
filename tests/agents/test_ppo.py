"""PPO's update, and what it learns on queues, bookings and their logs."""

import itertools
import types

import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from reusable_agents import as_agent, load_policy, run, train
from reusable_agents.policies.shared import StoredShared
from reusable_agents.policies.shared_waiting import StoredSharedWaiting
from reusable_agents.policies.trained import trained_for
from reusable_agents.sb3 import OptionsPolicy
from reusable_agents.training.ppo.learner import Learner, Settings
from reusable_agents.training.ppo.queues import QueueExperience
from reusable_agents.training.ppo.rollouts import Rollout
from reusable_agents.training.ppo.training import new_learner
from reusable_env import BookingProblem, QueueProblem, ReusableEnv, ReusableError
from reusable_env.logs import read_log, replay_problem
from reusable_env.sb3 import ReusableVecEnv
from tests.agents.samples import shop, table

SCORES = {"observation": "options", "actions": "scores"}


def kind(name, probability, reward, duration, **keys):
    keys |= {"rewards": {"pay": reward}, "use": {"units": 1}, "duration": duration}
    return {"name": name, "probability": probability, **keys}


def desk(horizon=4_000, patience=4):
    """Slow visitors pay little, and keep the quick ones waiting until they leave."""
    slow = kind("slow", 0.2, 1, 30, **({"patience": patience} if patience else {}))
    both = [slow, kind("quick", 0.3, 4, 5, patience=2, decay=0.1)]
    return QueueProblem(horizon=horizon, resources={"units": 2}, objectives={"pay": 1}, types=both)


def inn(horizon=4_000):
    """Cheap guests book ten days ahead, and leave no room for the dear ones."""
    both = [kind("cheap", 0.5, 1, 1, lead=10, window=2), kind("dear", 0.4, 4, 1, lead=1)]
    keys = {"resources": {"units": 4}, "objectives": {"pay": 1}, "period": 10}
    return BookingProblem(horizon=horizon, types=both, **keys)


def test_an_update_moves_the_weights_and_logs_as_stable_baselines3_does():
    keys = {"learning_rate": 0.01, "n_steps": 32, "batch_size": 128, "n_epochs": 3}
    keys |= {"ent_coef": 0.1, "max_grad_norm": 0.5, "clip_range": 0.01, "clip_range_vf": 0.05}
    ours = Learner(ReusableEnv(shop(), **SCORES), Settings(**keys), 0)
    theirs = PPO(OptionsPolicy, ReusableVecEnv(shop(), 4, **SCORES), seed=0, **keys)
    ours.network.load_state_dict(theirs.policy.state_dict())
    theirs.set_logger(Logger(None, []))
    buffer, logged = theirs.learn(128).rollout_buffer, {}
    parts = [
        buffer.observations[key].reshape(128, -1) for key in ("options", "resources", "context")
    ]
    scores = buffer.actions / (1 - abs(buffer.actions))
    experience = types.SimpleNamespace(
        steps=128,
        has_critic=True,
        gather=lambda _: Rollout(np.hstack(parts), scores, np.arange(128)),
        estimate=lambda _: (buffer.advantages.ravel(), buffer.returns.ravel()),
    )
    ours.logger.dump = lambda _: logged.update(ours.logger.name_to_value)
    ours.network.standardise = lambda *_: None
    ours.learn(experience, 0.0)
    torch.testing.assert_close(
        ours.network.state_dict(), theirs.policy.state_dict(), atol=5e-4, rtol=0
    )
    expected = dict(theirs.logger.name_to_value)
    del expected["train/clip_range_vf"]
    assert expected["train/clip_fraction"] > 0 and expected.keys() < logged.keys()
    for key in expected.keys() - {"train/loss", "train/approx_kl"}:
        assert logged[key] == pytest.approx(expected[key], rel=0.02, abs=1e-4), key


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("actions", ["scores", "direct"])
def test_verbose_prints_the_losses_and_changes_no_weight(actions, capsys):
    quiet = train(table(), steps=9_000, actions=actions)
    assert not capsys.readouterr().out
    assert train(table(), steps=9_000, actions=actions, verbose=1).fingerprint == quiet.fingerprint
    printed = capsys.readouterr().out
    assert all(key in printed for key in ("approx_kl", "entropy_loss", "value_loss"))


@pytest.mark.parametrize("make", [desk, inn])
def test_it_learns_to_hold_units_back_and_is_stored(make, tmp_path):
    train(make(), steps=60_000, n_steps=256, batch_size=256).save(tmp_path)
    policy = load_policy(tmp_path)
    assert policy.training["chosen"] > 0
    assert run(make(), policy).objective > 1.8 * run(make(), "greedy").objective
    with pytest.raises(ReusableError, match="queue"):
        run((inn if make is desk else desk)(), policy)


@pytest.mark.parametrize("make", [desk, inn])
def test_stock_ppo_trains_and_the_compiled_network_acts_as_its_model_does(make):
    problem = make(horizon=300)
    plain = PPO("MlpPolicy", ReusableVecEnv(problem, 4), n_steps=16, n_epochs=1).learn(64)
    assert np.isfinite(run(problem, plain).objective)
    model = PPO(OptionsPolicy, ReusableVecEnv(problem, 4, **SCORES), n_steps=16, seed=1).learn(64)
    seen = ReusableEnv(problem, **SCORES).reset(seed=0)[0]
    assert seen["context"][5] * len(seen["options"]) == pytest.approx(1)
    assert seen["resources"][0, 11] == 1 / problem.resources["units"]
    for _ in range(20):
        with torch.no_grad():
            for parameter in model.policy.parameters():
                parameter.normal_(0, 0.25)
        theirs = run(problem, model)
        if 5 < theirs.admitted != run(problem, "greedy").admitted:
            break
    assert theirs.admitted > 5
    stored = StoredSharedWaiting.of(model.policy.layers(), problem.briefing.timing)
    np.testing.assert_array_equal(run(problem, trained_for(problem, stored)).curve, theirs.curve)


def test_a_network_that_always_passes_does_not_let_those_who_never_leave_pile_up():
    problem = desk(patience=None).replace(resources={"units": 20})
    never = StoredSharedWaiting.of([(np.zeros((47, 1)), "linear")], "queue")
    assert run(problem, trained_for(problem, never)).admitted > 0.18 * 4_000


def test_a_model_plays_problems_of_other_sizes_and_kinds(tmp_path):
    envs = ReusableVecEnv(table(), 2, reward="shaped", returns=True, **SCORES)
    model = PPO(OptionsPolicy, envs, n_steps=32, seed=0)
    model.policy.raise_scores(1.0)
    own = trained_for(shop(), StoredShared.of(model.policy.layers(), returns=True, clock=False))
    expected = run(shop(horizon=200), own).curve
    model.save(tmp_path / "model")
    for agent in (model, as_agent(PPO.load(tmp_path / "model"), returns=True)):
        np.testing.assert_array_equal(run(shop(horizon=200), agent).curve, expected)
    assert all(run(make(horizon=200), model).admitted > 5 for make in (desk, inn))


@pytest.mark.parametrize(
    ("problem", "keys", "message"),
    [
        (desk, {"actions": "direct"}, "trains on scores"),
        (desk, {"algo": "dqn"}, "ppo"),
        (inn, {"algo": "maskable-ppo"}, "ppo"),
        (desk, {"returns": True}, "no return times"),
        (inn, {"gamma": 0.9}, "Leave out gamma"),
        (desk, {"gamma": 2}, "gamma is 2"),
        (desk, {"n_steps": 0}, "n_steps is 0"),
        (desk, {"learnig_rate": 1}, "learning_rate"),
    ],
)
def test_what_it_cannot_do_is_refused(problem, keys, message):
    with pytest.raises(ReusableError, match=message):
        train(problem(), **keys)


def test_a_queue_s_budget_counts_each_step_that_the_environment_would_ask_for():
    slow = [kind("slow", 0.1, 1, 200, patience=20)]
    problem = QueueProblem(horizon=500, resources={"units": 2}, objectives={"pay": 1}, types=slow)
    env, asked, over = ReusableEnv(problem), 0, False
    env.reset(seed=0)
    while not over:
        asked, over = asked + 1, env.step(0)[3]
    settings = QueueExperience.settings(problem, {})
    learner = new_learner(problem, Settings(**settings), 0)
    learner.network.raise_scores(-100)
    experience = QueueExperience(itertools.repeat((problem, 0)), settings)
    rollout = experience.gather(learner.layers())
    assert experience.steps == 16 * 3 * asked > 2 * len(rollout.scores)


def bookings(dear):
    random = np.random.default_rng(0)
    late = random.random(2_000) < 0.5
    booked = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(2_000) // 10, "D")
    start = booked + pd.to_timedelta(np.where(late, 1, 10), "D")
    columns = {"booked": booked, "start": start, "end": start + pd.Timedelta(days=1)}
    frame = pd.DataFrame(columns | {"pay": np.where(late, dear, 1.0)})
    keys = {name: name for name in columns}
    return replay_problem(read_log(frame, capacity={"rooms": 4}, rewards={"pay": "pay"}, **keys))


@pytest.mark.parametrize(("dear", "gains"), [(4.0, True), (1.0, False)])
def test_on_a_log_it_keeps_first_come_unless_a_check_shows_a_gain(dear, gains):
    problem = bookings(dear)
    policy = train(problem, steps=60_000, n_steps=256, batch_size=256)
    assert policy.training["settings"]["check"]["passed"] == gains
    share = run(problem, policy).objective / run(problem, "greedy").objective
    assert share > 1.5 if gains else share == 1


@pytest.mark.filterwarnings("ignore::reusable_env.logs.LogWarning")
def test_on_a_queue_s_log_it_learns_to_start_short_jobs_first():
    random = np.random.default_rng(0)
    came, runs = random.exponential(75, 3_000).cumsum(), random.choice([10.0, 400], 3_000)
    frame = pd.DataFrame({"start": came, "end": came + runs, "said": runs})
    log = read_log(frame, start="start", end="end", estimate="said", queue=True, capacity={"c": 3})
    training = train(replay_problem(log), steps=60_000, n_steps=256, batch_size=256).training
    assert training["settings"]["check"]["gain"] > 0.3
