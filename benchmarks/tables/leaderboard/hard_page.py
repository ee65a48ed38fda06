"""The hard suite's tables in docs/score.md and docs/leaderboard.md, and its picture."""

from __future__ import annotations

from reusable_agents import make_agent
from reusable_bench import formatting
from reusable_bench.report.figures import render
from reusable_bench.scoring.hard import curves, references
from reusable_bench.scoring.hard.model import HardScore, summarise
from reusable_bench.scoring.model import with_interval
from reusable_bench.scoring.running import why_apart
from tables import pages
from tables.leaderboard import hard
from tables.leaderboard.store import Store

_SHOWN = ("policy-search", "bid-price", "greedy", "imwu(eta=0)", "imwu")


def write(store: Store) -> None:
    """Rewrite the picture and both tables."""
    suite, scores = references.shipped(), []
    if trained := {name: each for name in suite.scenarios if (each := hard.trainings(store, name))}:
        scores.append(summarise(suite, hard.LEARNER, "learner", None, trained))
        picture = pages.ROOT / "docs" / "images" / "hard-suite.png"
        picture.write_bytes(render(curves.draw(scores[0]), "png"))
    for label in _SHOWN:
        agent = make_agent(label)
        kind = formatting.KNOWLEDGE[agent.knows].replace("trained", "trained on each")
        tried = {n: store.objectives(label, hard.CANDIDATES[n].instances) for n in suite.scenarios}
        if found := {name: each for name, each in tried.items() if each is not None}:
            scores.append(summarise(suite, label, kind, why_apart(agent, kind), found))
    scores.sort(key=lambda each: (each.apart is not None, not each.complete, -each.score))
    header = ["Agent", "Score", *(f"`{name}`" for name in suite.scenarios)]
    pages.write_table("leaderboard.md", "hard", [header, *(_row(s, suite) for s in scores)])
    pages.write_table("score.md", "hard", _candidate_rows(store), 3)


def _row(score: HardScore, suite: references.References) -> list[str]:
    cells = []
    for name in suite.scenarios:
        if (each := score.scenarios.get(name)) is None:
            cells.append("not run")
        else:
            figure = f"{each.score:z,.0f}&nbsp;±{each.score_ci[1] - each.score:,.0f}"
            cells.append(f"{figure}<br>({formatting.points(100 * each.gap)})")
    label = f"`{score.agent}`" if score.apart is None else f"Apart: `{score.agent}`, {score.kind}"
    return [label, with_interval(score.score, score.score_ci) if score.complete else "–", *cells]


def _candidate_rows(store: Store) -> list[list[str]]:
    rows = [["Name", "0 is", "100 is", "Gap at 0, %", "Lead, points", "In the suite", "Problem"]]
    verdicts = {name: found for name in hard.CANDIDATES if (found := hard.judge(store, name))}
    for name, verdict in sorted(verdicts.items(), key=lambda pair: not pair[1].qualifies):
        each, (lead, (low, _)) = hard.CANDIDATES[name], verdict.lead
        rows.append(
            [
                f"`{name}`",
                f"`{verdict.baseline.partition('(order')[0]}`",
                f"`{verdict.best}`",
                f"{100 * (1 - verdict.reward):z.2f}",
                f"{100 * lead:z.2f}&nbsp;±{100 * (lead - low):.2f}",
                "yes" if verdict.qualifies else "no",
                f"`{each.problem}`",
            ]
        )
    return rows
