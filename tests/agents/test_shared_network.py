"""The network that all options share: in torch, compiled, trained, resumed and moved."""

import json
import warnings

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from reusable_agents import load_policy, run, train
from reusable_agents.policies.shared import StoredShared
from reusable_agents.policies.trained import trained_for
from reusable_agents.sb3 import OptionsPolicy
from reusable_agents.training import train as training
from reusable_agents.training.ppo.serving import CUT, END, NEXT, Copy, new_transitions
from reusable_agents.training.task import Task
from reusable_env import ReusableEnv, ReusableError, scenario
from reusable_env.kernels import options_observer
from reusable_env.sb3 import ReusableVecEnv
from tests.agents.samples import shop, table
from tests.env.samples import FIXTURES, one_type, stay

SCORES = {"observation": "options", "actions": "scores"}
SMALL = (
    "assortment-20(types=30, products=6, max_offer=3, capacity=5, max_duration=200, horizon=5000)"
)


def network(problem, seed=0):
    env = ReusableEnv(problem, **SCORES)
    torch.manual_seed(seed)
    return OptionsPolicy(env.observation_space, env.action_space, lambda _: 1e-3)


@pytest.mark.parametrize("make", [table, shop])
def test_the_compiled_network_acts_as_a_user_s_model_does(make, tmp_path):
    problem = make(horizon=300)
    envs = ReusableVecEnv(problem, 4, returns=True, **SCORES)
    model = PPO(OptionsPolicy, envs, n_steps=16, seed=1).learn(64)
    model.save(tmp_path / "model")
    assert (
        PPO.load(tmp_path / "model").policy.state_dict().keys() == model.policy.state_dict().keys()
    )
    for _ in range(20):
        with torch.no_grad():
            for parameter in model.policy.parameters():
                parameter.normal_(0, 0.25)
        theirs = run(problem, model)
        if theirs.admitted > 5 and theirs.fates["declined"].any():
            break
    assert theirs.admitted > 5
    ours = trained_for(problem, StoredShared.of(model.policy.layers(), returns=True, clock=False))
    np.testing.assert_array_equal(run(problem, ours).curve, theirs.curve)
    np.testing.assert_array_equal(run(problem, ours, stepped=True).curve, theirs.curve)


def test_the_log_probability_gives_the_true_gradient(monkeypatch):
    """Against finite differences of the mean of some payoff, on common noise."""
    policy, count = network(shop()), 200_000
    seen = ReusableEnv(shop(), **SCORES).reset(seed=2)[0]
    rows = {key: torch.tensor(seen[key]).expand(count, *seen[key].shape) for key in seen}
    assert seen["options"][:, 0].all()
    monkeypatch.setattr(policy, "predict_values", lambda _: None)
    payoffs = torch.tensor([0.0, 1, -2, 3, 0.5, -1, 2, 0])

    def sample(scores):
        monkeypatch.setattr(policy, "scores", lambda _: scores.expand(count, 3))
        torch.manual_seed(0)
        actions = policy._predict(rows).detach()
        offered = (actions > 0) & (actions > actions.min(1, keepdim=True).values)  # two at most
        return actions, payoffs[offered.long() @ torch.tensor([1, 2, 4])]

    scores = torch.tensor([0.8, -0.3, 1.5], requires_grad=True)
    actions, earned = sample(scores)
    (policy.evaluate_actions(rows, actions)[1] * earned).mean().backward()
    slopes = [
        (sample(scores + d)[1] - sample(scores - d)[1]).mean() / 0.2 for d in torch.eye(3) / 10
    ]
    assert scores.grad.tolist() == pytest.approx(torch.stack(slopes).tolist(), abs=0.02)
    assert scores.grad.abs().max() > 0.1


def test_following_the_inputs_scale_changes_no_output():
    policy, envs = network(shop()), ReusableVecEnv(shop(), 64, seed=0, **SCORES)
    envs.reset()
    seen = policy.obs_to_tensor([envs.step(np.ones((64, 3)))[0] for _ in range(9)][-1])[0]
    before, centre = (
        (policy.scores(seen), policy.predict_values(seen)),
        policy.option_in.centre.clone(),
    )
    policy.standardise(seen, 0.5)
    torch.testing.assert_close((policy.scores(seen), policy.predict_values(seen)), before)
    assert not torch.equal(centre, policy.option_in.centre)


def gathered(problem, steps, rows=1_000):
    task = Task(problem)
    room = new_transitions(rows, options_observer(problem.briefing).width, problem.briefing.options)
    copy = Copy(((task, seed) for seed in range(99)), 1.0, True)
    filled = copy.gather(network(problem).layers(), steps, room)
    return task, type(room)(*(array[:filled] for array in room))


def test_shaping_the_reward_of_stock_changes_an_episode_s_sum_by_a_constant_alone():
    problem = one_type(stay(900), resources={"units": 300}, horizon=900)
    task, rows = gathered(problem, 900)
    sold = ((rows.scores[:, 0] > 0) & (rows.observations[:, 0] == 1)).sum()
    potential = task.rents[0] * 900 * (np.exp(2) - 1) / 2
    assert rows.margins.sum() + rows.paybacks.sum() == pytest.approx(sold - potential, rel=0.01)
    assert rows.follows[-1] == END and (rows.follows[:-1] == NEXT).all()


@pytest.mark.parametrize("turns", [("seasons", "steps"), ("regimes", "mean_steps")])
def test_where_demand_changes_the_shaping_prices_are_means_over_time(turns):
    steady, (key, length) = one_type(stay(50), resources={"units": 9}), turns
    parts = [{"name": "open", length: 300}, {"name": "shut", length: 100, "demand": 0}]
    peak, mean = (Task(each).prices[1] for each in (steady, steady.replace(**{key: parts})))
    assert mean == pytest.approx(0.75 * peak, rel=0.01) and peak > 0


def test_a_transition_lasts_until_the_next_customer_and_never_crosses_episodes():
    _, rows = gathered(table(horizon=100), 250)
    assert 180 < len(rows.types) < 245 and (rows.follows == CUT).sum() == 3


@pytest.fixture(scope="module")
def trained():
    return train(SMALL, steps=80_000, instances=3)


def test_it_learns_from_random_weights_and_plays_other_instances_and_sizes(trained):
    for changes in ({"seed": 1}, {"seed": 2, "products": 9, "types": 50}):
        settings = {"types": 30, "products": 6, "max_offer": 3, "capacity": 5, "max_duration": 200}
        problem = scenario("assortment-20", horizon=20_000, **settings | changes)
        theirs = [run(problem, agent).objective for agent in ("greedy", "imwu")]
        assert run(problem, trained).objective > 1.05 * max(theirs)
    scores = [point["objective"] for point in trained.training["checkpoints"]]
    assert max(scores) > 1.1 * scores[0]


def test_training_across_instances_never_meets_the_named_one(monkeypatch):
    names, load = [], training.load_problem
    monkeypatch.setattr(training, "load_problem", lambda name: names.append(name) or load(name))
    with warnings.catch_warnings(action="ignore"):  # So few steps learn little.
        train("cloud(horizon=300)", steps=4_000, instances=4)
    assert len(set(names[1:])) == 4 + 3 and all("seed=10485" in name for name in names[1:])
    with pytest.raises(ReusableError, match="only one instance"):
        train("trunk", instances=4)
    with pytest.raises(ReusableError, match="Only the shared network"):
        train("cloud", "dqn", instances=4)


@pytest.mark.parametrize(("actions", "steps"), [("scores", 24_000), ("direct", 16_384)])
def test_an_interrupted_training_resumes(actions, steps, tmp_path):
    def interrupt(share):
        if share > 0.55:
            raise KeyboardInterrupt

    arguments, shares = {"steps": steps, "actions": actions, "resume": tmp_path}, []
    with pytest.raises(KeyboardInterrupt):
        train(table(), progress=interrupt, **arguments)
    with pytest.raises(ReusableError, match="another seed"):
        train(table(), seed=1, **arguments)
    with pytest.raises(ReusableError, match=f"another problem: '{table().name}'. Give"):
        train("trunk", **arguments)
    with pytest.raises(ReusableError, match="with other settings or numbers"):
        train(table(horizon=77), **arguments)
    resumed = train(table(), progress=shares.append, **arguments).training["checkpoints"]
    whole = train(table(), **arguments).training["checkpoints"]
    assert 0.4 < shares[0] <= 0.55 and shares[-1] == 1
    assert [p["objective"] for p in resumed[:3]] == [p["objective"] for p in whole[:3]]
    assert resumed[-1]["steps"] >= steps and not list(tmp_path.iterdir())
    (tmp_path / "unfinished.zip").write_text("damaged")
    with pytest.raises(ReusableError, match="Delete it"):
        train(table(), **arguments)


def test_a_saved_policy_is_format_2_and_opens_whole(trained, tmp_path):
    trained.save(tmp_path)
    assert json.loads((tmp_path / "policy.json").read_text())["format"] == 2
    assert load_policy(tmp_path).training == trained.training


def test_a_format_1_network_plays_its_problem_under_seasons_too():
    seasons = scenario("trunk").replace(seasons=[{"name": "all", "steps": 5}])
    assert run(seasons, FIXTURES / "policy-1-network").objective == pytest.approx(1.91, abs=0.04)


def test_a_stable_baselines3_model_from_release_1_1_still_loads():
    model = PPO.load(FIXTURES / "sb3-options-policy-1.zip")
    ones = {key: np.ones(space.shape, np.float32) for key, space in model.observation_space.items()}
    assert type(model.policy) is OptionsPolicy
    assert model.predict(ones, deterministic=True)[0] == pytest.approx([0.01587935], rel=1e-4)
