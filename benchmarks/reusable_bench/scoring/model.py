"""A score, and how it follows from an agent's objectives."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from reusable_bench import formatting
from reusable_bench.results import bootstrap, statistics
from reusable_bench.results.records import FORMAT, Failure, Record
from reusable_bench.results.statistics import Interval
from reusable_bench.scoring.references import References, Scenario, Suite
from reusable_env.support import printable


class ScenarioScore(Record):
    """An agent's score on one scenario.

    Attributes:
        score: The mean of ``scores``.
        score_ci: Student's 95% interval, over the instances.
        scores: One for each instance.
        gap: The mean gap to the bound.
        best_agent: The built-in agent that scores 100 here.
    """

    group: str
    score: float
    score_ci: Interval
    scores: list[float]
    gap: float
    best_agent: str


class Score(Record):
    """An agent's score, on which ``greedy`` is 0 and each scenario's best built-in agent is 100.

    Attributes:
        format: The version of these keys, which is that of results.
        kind: What the agent knows, in words.
        suite: The suite's version. Only scores of one version can be compared.
        references: A hash of the reference figures.
        score: The mean over the scenarios.
        score_ci: Its 95% interval, from resampling each scenario's instances.
        iqm: The interquartile mean: that of the middle half of all instances' scores.
        complete: Whether every scenario was scored. If not, ``left_out`` says why for each.
        failures: Where the agent raised in the course of its work, and not for lack of fit.
    """

    format: int = FORMAT
    agent: str
    kind: str
    suite: int
    references: str
    score: float
    score_ci: Interval
    iqm: float
    iqm_ci: Interval
    complete: bool
    scenarios: dict[str, ScenarioScore]
    left_out: dict[str, str]
    failures: dict[str, Failure]

    def to_dict(self) -> dict[str, Any]:
        """Return what ``reusable score --json`` prints."""
        return self.model_dump(mode="json")

    @property
    def headline(self) -> str:
        """The line to quote, which says so if the score is partial."""
        scored, total = len(self.scenarios), len(self.scenarios) + len(self.left_out)
        extent = f"all {total}" if self.complete else f"only {scored} of {total}"
        return (
            f"{self.agent} ({self.kind}) {'scores' if self.complete else 'has a partial score of'} "
            f"{with_interval(self.score, self.score_ci)} on {self._suite_words}, {extent} "
            "scenarios"
        )

    @property
    def _suite_words(self) -> str:
        return f"suite {self.suite}"

    def __str__(self) -> str:
        width = max(map(len, self.scenarios))
        lines = [
            self.headline,
            f"Interquartile mean {with_interval(self.iqm, self.iqm_ci)}",
            *(
                f"{name:{width}}  {with_interval(each.score, each.score_ci)}"
                for name, each in self.scenarios.items()
            ),
        ]
        return "\n".join(map(printable, lines))

    __repr__ = __str__


def with_interval(score: float, ends: Interval) -> str:
    """Write ``61.5 (60.2 to 62.9)``."""
    return f"{formatting.points(score)} ({' to '.join(map(formatting.points, ends))})"


def summarise(
    references: References,
    agent: str,
    kind: str,
    objectives: Mapping[str, Sequence[float]],
    reasons: Mapping[str, str] | None = None,
    failures: Mapping[str, Failure] | None = None,
) -> Score:
    """Score an agent's mean objective on each instance of some scenarios, at least one."""
    scenarios = {
        name: _on_scenario(each, objectives[name])
        for name, each in references.scenarios.items()
        if name in objectives
    }
    strata = [each.scores for each in scenarios.values()]
    mean, iqm = bootstrap.mean(strata), bootstrap.interquartile_mean(strata)
    return Score(
        agent=agent,
        kind=kind,
        score=mean.mean,
        score_ci=mean.interval,
        iqm=iqm.mean,
        iqm_ci=iqm.interval,
        scenarios=scenarios,
        **completeness(references, scenarios, reasons, failures),
    )


def completeness(
    suite: Suite[Any],
    scored: Collection[str],
    reasons: Mapping[str, str] | None,
    failures: Mapping[str, Failure] | None,
) -> dict[str, Any]:
    """Return the fields of a ``Score`` that say what it is a score on."""
    left_out = [name for name in suite.scenarios if name not in scored]
    return {
        "suite": suite.version,
        "references": suite.digest,
        "complete": not left_out,
        "left_out": {name: (reasons or {}).get(name, "It was not asked for.") for name in left_out},
        "failures": dict(failures or {}),
    }


def _on_scenario(scenario: Scenario, objectives: Sequence[float]) -> ScenarioScore:
    scores = scenario.scores(objectives)
    mean = statistics.estimate(scores)
    bounds = [each.bounds.bound for each in scenario.instances]
    return ScenarioScore(
        group=scenario.group,
        score=mean.mean,
        score_ci=mean.interval,
        scores=scores.tolist(),
        gap=1 - float(np.divide(objectives, bounds).mean()),
        best_agent=scenario.best_agent,
    )
