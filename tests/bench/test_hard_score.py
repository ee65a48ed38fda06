"""The hard suite: its scale, its intervals, and the protocol for learners."""

import json
import runpy
import sys

import numpy as np
import pytest

from reusable_agents import Agent, as_agent, make_agent, run
from reusable_agents.training.ppo.serving import Copy
from reusable_bench import Learner, score
from reusable_bench.harness import AgentFailedWarning
from reusable_bench.scoring.hard import references
from reusable_bench.scoring.hard.learners import Training
from reusable_bench.scoring.hard.model import HardScore, jackknife, summarise
from reusable_env import ReusableEnv, ReusableError, load_problem
from tables import pages
from tables.leaderboard import hard
from tables.leaderboard.__main__ import main
from tables.leaderboard.store import Store
from tests.bench.samples import reusable, strict_json

SMALL = {
    "calls": hard.Candidate("queue", "call-centre(agents=9, horizon=1500)"),
    "rush": hard.Candidate("at once", "rush-hour(chargers=6, horizon=1200)"),
}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """The files of a small suite, on which one rule stands in for a learner."""
    folder = tmp_path_factory.mktemp("hard")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(references, "FILE", folder / "references.json")
        patch.setattr(hard, "FILE", folder / "hard.json")
        patch.setattr(hard, "CANDIDATES", SMALL)
        patch.setattr(hard, "LEARNED", ("priority", "bid-price"))
        patch.setattr(hard, "EPISODES", 4)
        patch.setattr(hard, "STEPS", dict.fromkeys(hard.STEPS, 1_000))
        assert main(["hard-rules", "--agents=greedy,imwu", "--jobs=1"])
        assert main(["hard-rules", "--agents=bid-price", "--scenarios=rush", "--jobs=1"])
        assert main(["hard-rules", "--agents=priority", "--scenarios=calls", "--jobs=1"])
        patch.setattr(hard.Verdict, "qualifies", True)
        assert main(["hard-references"])
        suite = references.shipped()
    references.shipped.cache_clear()
    return suite


@pytest.fixture
def small(measured, monkeypatch):
    monkeypatch.setattr(references, "shipped", lambda: measured)
    return measured


@Learner
def improving(course):
    """Turns everybody away, then serves all, and past its budget turns them away again."""
    for steps, action in ((0, 0), (course.steps, 1), (course.steps + 1, 0)):
        course.report(steps, lambda observation, action=action: action)
    raise AssertionError("A report past the budget ends the training.")


def test_the_shipped_suite_is_of_todays_problems_and_has_only_clear_leads():
    store, suite = Store.load(hard.FILE), references.shipped()
    verdicts = {name: hard.judge(store, name) for name in hard.CANDIDATES}
    assert list(suite.scenarios) == [name for name, each in verdicts.items() if each.qualifies]
    for name, scenario in suite.scenarios.items():
        first = scenario.instances[0]
        assert load_problem(first.problem).fingerprint == first.hash
        assert scenario.lead == pytest.approx(verdicts[name].lead.mean)


@pytest.mark.parametrize(
    ("reward", "lead", "low", "qualifies"),
    [
        (0.5, 0.016, 0.01, True),
        (0.5, 0.014, 0.01, False),
        (0.5, 0.1, -0.01, False),
        (0.99, 0.0011, 0.001, True),
        (0.99, 0.0009, 0.0008, False),
    ],
)
def test_a_lead_must_be_clear_and_3_percent_of_the_reward_or_a_tenth_of_the_loss(
    reward, lead, low, qualifies
):
    assert hard.Verdict("", "", reward, hard.Estimate(lead, (low, 1)), {}).qualifies == qualifies


@pytest.mark.parametrize(("of_seeds", "of_episodes"), [(3, 1), (0.3, 3)])
def test_the_interval_covers_the_luck_of_seeds_and_of_episodes(of_seeds, of_episodes):
    random, covered = np.random.default_rng(0), []
    for _ in range(1_000):
        luck = random.normal(0, of_seeds, (3, 1, 1)) + random.normal(0, of_episodes, 8)
        low, high = jackknife(luck + random.normal(0, 1, (3, 2, 8))).interval
        covered.append(low <= 0 <= high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_a_stored_training_gives_the_score_that_was_stored_with_it():
    folder = pages.ROOT / "tests" / "fixtures" / "score-3-learner"
    stored = json.loads((folder / "trainings" / "quiet-calls-0.json").read_text())
    then = HardScore.model_validate_json((folder / "score.json").read_text())
    trainings = {"quiet-calls": [Training.model_validate(stored["training"])]}
    now = summarise(references.shipped(), then.agent, then.kind, then.apart, trainings, {}, {})
    assert (now.suite, now.references) == (then.suite, then.references) == (1, "df6fd445")
    assert (now.score, *now.score_ci) == pytest.approx((then.score, *then.score_ci))


def test_the_best_rule_scores_0_and_the_best_known_100(small):
    for name, scenario in small.scenarios.items():
        for agent, expected in ((scenario.baseline_agent, 0), (scenario.best_agent, 100)):
            result = score(agent, suite="hard", scenarios=[name], jobs=1)
            assert (result.score, result.apart) == (pytest.approx(expected, abs=1e-9), None)


def test_a_learner_is_scored_by_its_last_policy_within_the_budget(small, tmp_path):
    flags = ["--suite=hard", "--json", "--jobs=1", f"--out={tmp_path}"]
    printed = strict_json(reusable("score", f"{__name__}:improving", *flags).stdout)
    assert (printed["training_seeds"], printed["apart"], printed["complete"]) == (3, None, True)
    gains, leads = [], []
    for each in small.scenarios["calls"].instances:
        ours = np.mean([run(each.problem, "greedy", seed).objective for seed in range(4)])
        gains.append((ours - np.mean(each.baseline)) / each.bounds.bound)
        leads.append((each.best - np.mean(each.baseline)) / each.bounds.bound)
    calls = printed["scenarios"]["calls"]
    assert calls["score"] == pytest.approx(100 * sum(gains) / sum(leads))
    (before, after), *others = calls["curves"]
    assert (before[0], after, len(others)) == (0, [1_000, pytest.approx(calls["score"])], 2)
    assert before[1] < after[1] - 100
    assert json.loads((tmp_path / "score.json").read_text()) == printed
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_training_resumes_and_only_as_the_same_work(small, tmp_path, monkeypatch):
    monkeypatch.setattr("reusable_bench.report.figures.save_figure", lambda *_: None)
    diary, stop, out = tmp_path / "diary", tmp_path / "stop", tmp_path / "out"

    @Learner
    def learner(course):
        if course.seed == 2 and stop.exists():
            raise KeyboardInterrupt
        assert not {*course.instances} & {
            each.problem for each in small.scenarios["calls"].instances
        }
        with diary.open("a") as file:
            file.write(str(course.seed))
        course.report(1, "greedy" if course.seed else "sjf")

    asked = {"suite": "hard", "scenarios": "calls", "jobs": 1}
    stop.touch()
    with pytest.raises(KeyboardInterrupt):
        score(learner, out=out, **asked)
    stop.unlink()
    resumed = score(learner, out=out, **asked)
    assert diary.read_text() == "012"
    assert resumed == score(learner, **asked)
    with pytest.raises(ReusableError, match="another budget"):
        score(learner, out=out, steps=5, **asked)
    with pytest.raises(ReusableError, match="another learner"):
        score(improving, out=out, **asked)
    file = out / "trainings" / "calls-0.json"
    stored = json.loads(file.read_text())
    stored["training"]["points"][-1]["objectives"][1].pop()
    file.write_text(json.dumps(stored))
    with pytest.raises(ReusableError, match="lacks episodes"):
        score(learner, out=out, **asked)


def test_workers_give_the_same_score(small):
    asked = {"suite": "hard", "scenarios": "rush", "training_seeds": 2}
    assert score(improving, jobs=2, **asked) == score(improving, jobs=1, **asked)


def test_a_learner_that_does_not_fit_is_told_once_and_one_that_crashes_fails(small, caplog):
    def picky(error):
        def learn(course):
            if "rush" in course.scenario:
                raise error("Queues only.")
            course.report(0, "greedy")

        return Learner(learn)

    result = score(picky(ReusableError), suite="hard", jobs=1)
    assert ["does not fit rush" in message for message in caplog.messages] == [True]
    assert (list(result.scenarios), result.failures) == (["calls"], {})
    with pytest.warns(AgentFailedWarning, match="Queues only"):
        assert list(score(picky(KeyError), suite="hard", jobs=1).failures) == ["rush"]


class Peeking(Agent):
    knows = "trained"

    def prepare(self, problem, progress):
        pass

    def act(self, observation, info):
        return 1


def _learner(make):
    return Learner(lambda course: course.report(0, make()))


def _one(observation):
    return 1


@pytest.mark.parametrize(
    ("agent", "settings", "reason"),
    [
        ("osa", {}, "told the demand"),
        (_one, {}, "does not say"),
        (Peeking, {}, "trains on the scored"),
        (as_agent(_one, knows="trained"), {}, "outside the protocol"),
        (as_agent(_one, knows="online", returns=True), {}, "return times"),
        (improving, {"steps": 9}, "budget is 9"),
        (improving, {"training_seeds": 1}, "fewer than 3"),
        (_learner(Peeking), {}, "shown each scored"),
        (_learner(lambda: make_agent(_one, returns=True)), {}, "return times"),
        (
            _learner(lambda: as_agent(_one, env=ReusableEnv(SMALL["rush"].instances[1]))),
            {},
            "trains on the scored",
        ),
    ],
)
def test_an_agent_with_an_advantage_is_listed_apart(small, agent, settings, reason):
    result = score(agent, suite="hard", scenarios="rush", jobs=1, **settings)
    assert reason in result.apart
    assert "listed apart" in result.headline


def test_ppo_keeps_to_the_protocol_and_counts_the_steps_in_which_nobody_came(small, monkeypatch):
    taken, gather = [], Copy.gather
    monkeypatch.setattr(Copy, "gather", lambda *given: taken.append(given[2]) or gather(*given))
    result = score("ppo", suite="hard", scenarios="rush", steps=60_000, training_seeds=1, jobs=1)
    (curve,) = result.scenarios["rush"].curves
    assert curve[0][0] == 0 < curve[-1][0] == sum(taken) <= 60_000


def test_the_example_prints_a_score(small, monkeypatch, capsys):
    monkeypatch.setattr("reusable_bench.execution.executor._cores", lambda: 1)
    monkeypatch.setattr(sys, "argv", ["", "1024", "calls"])
    runpy.run_path(str(pages.ROOT / "examples" / "hard_suite.py"), run_name="__main__")
    assert "my_ppo (learner) has a partial score of" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["greedy", "--suite=herd"], "hard"),
        (["greedy", "--suite=hard", "--steps=5"], "for a Learner"),
        (["ppo", "--training-seeds=3"], "for a Learner"),
        (["ppo", "--suite=hard", "--training-seeds=0"], "training_seeds"),
        ([f"{__name__}:improving"], "--suite hard"),
        ([f"{__name__}:silent", "--suite=hard"], "course.report"),
    ],
)
def test_what_cannot_be_scored_is_refused(small, arguments, message):
    done = reusable("score", *arguments, "--jobs=1")
    assert done.exit_code == 2
    assert message in done.stderr


silent = Learner(lambda course: None)
