"""Training, trained policies' files, and users' own models."""

import json
import pickle
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC

from reusable_agents import load_policy, run, train
from reusable_agents.policies.flat import StoredNetwork
from reusable_agents.policies.trained import trained_for
from reusable_agents.training.networks import export_layers
from reusable_env import ReusableError, scenario
from reusable_env.sb3 import ReusableVecEnv
from tests.agents.samples import shop, table

FIXTURES = Path(__file__).parents[1] / "fixtures"
BEST_ON_TRUNK, GREEDY_ON_TRUNK = 1.914695, 1.151157
PRICES = {"actions": "prices", "hold": 3, "balance": 0.5}


@pytest.mark.parametrize(
    ("algorithm", "make", "options"),
    [
        (PPO, table, {}),
        (PPO, shop, {}),
        (PPO, shop, PRICES),
        (MaskablePPO, table, {}),
        (MaskablePPO, shop, {}),
        (DQN, table, {}),
        (SAC, table, {"actions": "prices"}),
    ],
)
def test_the_compiled_network_acts_as_the_model_does(algorithm, make, options):
    problem = make(horizon=300)
    model = algorithm("MlpPolicy", ReusableVecEnv(problem, **options), seed=1)
    # An untrained network would barely vary its action, and some random ones refuse everybody.
    for _ in range(20):
        with torch.no_grad():
            for parameter in model.policy.parameters():
                parameter.normal_(0, 0.25)
        if (theirs := run(problem, model)).admitted > 5:
            break
    ours = trained_for(
        problem, StoredNetwork.of(options, export_layers(model), algorithm is MaskablePPO)
    )
    assert theirs.admitted > 5
    np.testing.assert_array_equal(run(problem, ours).curve, theirs.curve)
    np.testing.assert_array_equal(run(problem, ours, stepped=True).curve, theirs.curve)


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 60_000), ("dqn", 50_000)])
def test_a_network_learns_trunk_from_scratch(algo, steps):
    trained = train(scenario("trunk", horizon=20_000), algo, steps=steps)
    untrained = train("trunk", algo, steps=0)
    assert run("trunk", untrained).objective < 1.1 * GREEDY_ON_TRUNK
    assert run("trunk", trained).objective > 0.95 * BEST_ON_TRUNK


def test_ppo_on_prices_improves_on_its_start():
    problem = scenario("assortment-20", seed=102, types=100, horizon=30_000)
    before, after = (train(problem, "ppo", actions="prices", steps=steps) for steps in (0, 100_000))
    gains = [run(problem, after, s).objective - run(problem, before, s).objective for s in range(5)]
    assert min(gains) > 0


def test_policy_search_improves_on_its_start():
    problem = scenario("workforce", seed=100, horizon=6_000)
    before, after = (train(problem, "policy-search", steps=steps) for steps in (0, 6_000_000))
    gains = [
        run(problem, after, s).objective - run(problem, before, s).objective for s in range(20)
    ]
    assert np.mean(gains) > 0.01


def test_the_best_checkpoint_is_kept_and_training_repeats():
    states, shares = (random.getstate(), torch.get_rng_state()), []
    first = train(table(), "ppo", steps=16_384, progress=shares.append)
    scores = [point["objective"] for point in first.training["checkpoints"]]
    assert scores[first.training["chosen"]] == max(scores)
    assert shares == sorted(shares) and shares[-1] == 1
    assert first.fingerprint == train(table(), "ppo", steps=16_384).fingerprint
    assert first.fingerprint != train(table(), "ppo", steps=16_384, seed=1).fingerprint
    assert random.getstate() == states[0] and torch.equal(torch.get_rng_state(), states[1])


@pytest.mark.parametrize("algo", ["sac", "policy-search"])
def test_a_saved_policy_loads_as_it_was_and_is_not_overwritten(algo, tmp_path):
    policy = train(shop(), algo, steps=0)
    policy.save(tmp_path)
    assert load_policy(tmp_path).training == policy.training
    assert run(shop(), tmp_path).objective == run(shop(), policy).objective > 0
    with pytest.raises(ReusableError, match="is taken"):
        policy.save(tmp_path)
    with pytest.raises(ReusableError, match=r"does not fit 'trunk'.*other resources"):
        run("trunk", tmp_path)


def test_released_policies_still_open_and_play_without_torch():
    code = (
        "import sys; from reusable_agents import run;"
        "print([run('trunk', f'policy-1-{kind}').objective for kind in ('network', 'curves')]);"
        "print([run(p, 'policy-2-shared', horizon=5000).objective for p in ('trunk', 'cloud')]);"
        "assert 'torch' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=FIXTURES)
    first, second = map(json.loads, printed.splitlines())
    assert first == [1.92647, 1.92642]
    # Both learnt all but the optimal policy: on the same seed they differ by a few customers.
    assert first == pytest.approx([run("trunk", "exact").objective] * 2, abs=1e-4)
    assert second == pytest.approx([1.9366, 0.7255925])  # The shared network fits any problem.


CELLS = "channels(side=4, channels=20, erlangs=1.8, horizon=12000)"


@pytest.mark.parametrize(
    ("kind", "problem", "objective"),
    [
        ("queue-rule", "call-centre(horizon=2880)", 0.795139),
        ("shared-waiting", "call-centre(horizon=2880)", 0.730556),
        ("booking-rule", "hotel(rooms=9, horizon=14000)", 7.747857),
        ("tolls", CELLS, 0.9605),
        ("shared-blocks", CELLS, 0.958333),
    ],
)
def test_a_policy_of_format_3_earns_what_it_did_when_it_was_stored(kind, problem, objective):
    policy = load_policy(FIXTURES / f"policy-3-{kind}")
    assert run(problem, policy).objective == pytest.approx(objective, abs=1e-6)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def edit(folder, change):
    document = json.loads((folder / "policy.json").read_text())
    change(document)
    (folder / "policy.json").write_text(json.dumps(document))


DAMAGE = {
    "pickle": (lambda f: (f / "weights.npz").write_bytes(pickle.dumps(Trap(f / "ran"))), "arrays"),
    "objects": (
        lambda f: np.savez(f / "weights.npz", layer0=np.array([Trap(f / "ran")])),
        "arrays",
    ),
    "no weights": (lambda f: (f / "weights.npz").unlink(), "cannot be read"),
    "newer": (lambda f: edit(f, lambda d: d.update(format=4)), "upgrade"),
    "edited": (lambda f: edit(f, lambda d: d["rule"].update(masked=True)), "Restore both"),
    "no rule": (lambda f: edit(f, lambda d: d.pop("rule")), "rule is missing"),
}


@pytest.mark.parametrize("case", DAMAGE)
def test_a_damaged_policy_is_refused_and_runs_no_code(case, tmp_path):
    folder = shutil.copytree(FIXTURES / "policy-1-network", tmp_path / "policy")
    damage, message = DAMAGE[case]
    damage(folder)
    with pytest.raises(ReusableError, match=message):
        load_policy(folder)
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "dqn"}, "needs Discrete actions"),
        ({"algo": "pp0"}, "Did you mean 'ppo'"),
        ({"steps": 0, "lerning_rate": 1e-3}, "Did you mean 'learning_rate'"),
        ({"steps": -1}, "whole number"),
    ],
)
def test_bad_training_is_refused_with_the_cure(arguments, message):
    with pytest.raises(ReusableError, match=message):
        train(shop(), **arguments)


def test_an_interrupted_search_ends_where_a_whole_one_does(tmp_path):
    def interrupt(share):
        if share > 0.55:
            raise KeyboardInterrupt

    arguments, shares = {"algo": "policy-search", "steps": 800_000, "resume": tmp_path}, []
    with pytest.raises(KeyboardInterrupt):
        train("trunk", progress=interrupt, **arguments)
    resumed = train("trunk", progress=shares.append, **arguments).training["checkpoints"]
    whole = train("trunk", **arguments).training["checkpoints"]
    assert shares[0] >= 0.4
    assert [point["objective"] for point in resumed] == [point["objective"] for point in whole]
