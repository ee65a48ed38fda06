"""Measuring the hard suite's candidates, and shipping those on which learning has a clear lead."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reusable_agents import make_agent, run
from reusable_bench.execution import Executor
from reusable_bench.execution.specs import make_spec
from reusable_bench.results import provenance
from reusable_bench.results.statistics import Estimate
from reusable_bench.scoring.hard import learners, protocol, references
from reusable_bench.scoring.hard.model import jackknife
from reusable_env import ReusableError, load_problem
from reusable_env.kernels import Floats
from reusable_env.support import instance_name, spell_call, write_atomically
from tables.leaderboard import measuring
from tables.leaderboard.store import Store

FILE = Path(__file__).with_name("hard.json")
VERSION = 1
"""Once released, any change to the suite or to its references needs a new version."""
INSTANCES, EPISODES = 3, 16
STEPS = {"queue": 1_000_000, "booking": 2_000_000, "at once": 400_000}
"""The budget of one training. The at-once candidates have many options, and so dear steps."""
OF_REWARD, OF_LOSS = 0.03, 0.1
"""A lead must be one of these shares of the baseline's reward, or of its gap to the bound."""


class Candidate(NamedTuple):
    """A scenario that may qualify."""

    group: references.Group
    problem: str

    @property
    def instances(self) -> list[str]:
        """Those from 90, which are the scores' alone."""
        return [instance_name(self.problem, 90 + n) for n in range(INSTANCES)]


CANDIDATES = {
    "call-centre": Candidate("queue", "call-centre(horizon=28800)"),
    "busy-calls": Candidate("queue", "call-centre(agents=13, horizon=28800)"),
    "quiet-calls": Candidate("queue", "call-centre(agents=24, horizon=28800)"),
    "cluster": Candidate("queue", "cluster(horizon=28800)"),
    "clinic": Candidate("booking", "clinic(horizon=2000000)"),
    "hotel": Candidate("booking", "hotel(horizon=145600)"),
    "small-hotel": Candidate("booking", "hotel(rooms=20, horizon=145600)"),
    "channels": Candidate("at once", "channels(horizon=20000)"),
    "quiet-channels": Candidate("at once", "channels(erlangs=6.5, horizon=20000)"),
}
EVERYWHERE = ("greedy", "imwu", "imwu(eta=0)", "osa", "osa(eta=0)", "bid-price")
_CHARGES = [spell_call("bid-price", {"bookings": {"charge": c}}) for c in (0.93, 1.0)]
RULES = {
    "queue": (*EVERYWHERE, "fcfs", "easy", "sjf", "smallest-area", "earliest-due", "priority"),
    "booking": (*EVERYWHERE, "least-booked", *_CHARGES),
    "at once": (*EVERYWHERE, "inventory-balancing", "dual-descent", "decomposition"),
}
"""The agents that do not learn. ``priority`` also runs in the best order that a search finds.

For bookings, ``charge`` is the one setting of ``bid-price`` that was seen to matter.
"""
LEARNED: tuple[str, ...] = ("policy-search",)
"""Those that learn outside the protocol, and may be the best known."""
LEARNER = "ppo"


def measure(
    stage: str, names: Sequence[str], asked: Sequence[str], executor: Executor, again: bool
) -> bool:
    """Run a stage on some candidates. Return whether no agent raised."""
    sound = True
    for name in names:
        each = CANDIDATES[name]
        if stage == "hard-ppo":
            sound &= _train(name, executor, again)
            continue
        agents = [*asked] or [*(RULES[each.group] if stage == "hard-rules" else LEARNED)]
        known = measured(Store.load(FILE), each)
        if "priority" in agents and (again or not any("order=" in rule for rule in known)):
            agents.append(_best_priority(each.instances))
        for problem in each.instances:  # Each is stored as it ends.
            sound &= measuring.measure([problem], agents, executor, again, FILE, EPISODES)
    return sound


def _best_priority(instances: Sequence[str]) -> str:
    """Move one type at a time to another place in the order, for as long as that helps."""
    problems, worth = [load_problem(each) for each in instances], dict[tuple[str, ...], float]()

    def earns(order: tuple[str, ...]) -> float:
        if order not in worth:
            agent = make_agent("priority", order=order)
            worth[order] = sum(run(p, agent, seed).objective for p in problems for seed in range(3))
        return worth[order]

    order, last = tuple(problems[0].briefing.types), None
    while order != last:
        moves = [last := order]
        for moved, place in itertools.product(order, range(len(order))):
            rest = [kind for kind in order if kind != moved]
            moves.append((*rest[:place], moved, *rest[place:]))
        order = max(moves, key=earns)
    return spell_call("priority", {"order": list(order)})


def _train(name: str, executor: Executor, again: bool) -> bool:
    each = CANDIDATES[name]
    if not again and _key(each) in Store.load(FILE).trainings:
        return True
    plans = {name: learners.Plan(each.problem, STEPS[each.group], each.instances, EPISODES)}
    spec = make_spec(LEARNER, learners.ppo)
    done, failures = protocol.run_trainings(spec, plans, protocol.TRAINING_SEEDS, executor)
    if failures:
        print(f"{name}: {failures[name]}\n{failures[name].traceback}", file=sys.stderr)
        return False
    store = Store.load(FILE)
    store.trainings[_key(each)] = done[name]
    store.save(FILE)
    return True


def _key(each: Candidate) -> str:
    return f"{LEARNER}(steps={STEPS[each.group]}) on {each.problem}"


def trainings(store: Store, name: str) -> list[learners.Training] | None:
    """Return the learner's trainings on a candidate, if they were done."""
    return store.trainings.get(_key(CANDIDATES[name]))


def measured(store: Store, each: Candidate) -> list[str]:
    """Return the agents that were tried on a candidate, with their settings."""
    first = store.instances.get(each.instances[0])
    return list(first.objectives if first else ())


class Verdict(NamedTuple):
    """A candidate's best agent that does not learn, and its best that does.

    Attributes:
        reward: The first one's, as a share of the bound.
        lead: The second one's over it, in the same unit.
    """

    baseline: str
    best: str
    reward: float
    lead: Estimate
    objectives: dict[str, Floats]  # (training seeds, instances, episodes)

    @property
    def qualifies(self) -> bool:
        """Whether the lead is clear of noise, and large enough."""
        least = min(OF_REWARD * self.reward, OF_LOSS * (1 - self.reward))
        return self.lead.interval[0] > 0 and self.lead.mean >= least


def judge(store: Store, name: str) -> Verdict | None:
    """Return a candidate's verdict, or None until a rule and a learner have been measured."""
    each = CANDIDATES[name]
    tried = {agent: store.objectives(agent, each.instances) for agent in measured(store, each)}
    rules = [agent for agent in tried if not agent.startswith(LEARNED)]
    found = {
        agent: objectives[None] for agent, objectives in tried.items() if objectives is not None
    }
    if trained := trainings(store, name):
        found[LEARNER] = np.array([one.points[-1].objectives for one in trained])
    if "imwu" not in found or not found.keys() - set(rules):
        return None
    bounds = np.array([[store.instances[problem].bounds.bound] for problem in each.instances])
    shares = {agent: objectives / bounds for agent, objectives in found.items()}
    ranked = sorted(shares, key=lambda agent: -shares[agent].mean())
    baseline = next(agent for agent in ranked if agent in rules)
    best = next(agent for agent in ranked if agent not in rules)
    lead = jackknife(shares[best] - shares[baseline])
    return Verdict(baseline, best, float(shares[baseline].mean()), lead, found)


def write_references(store: Store) -> None:
    """Ship the candidates that qualify."""
    scenarios, agents = {}, set[str]()
    for name, each in CANDIDATES.items():
        if (verdict := judge(store, name)) is None or not verdict.qualifies:
            continue
        found = verdict.objectives
        instances = [
            references.Instance(
                problem=problem,
                hash=store.instances[problem].hash,
                bounds=store.instances[problem].bounds,
                baseline=found[verdict.baseline][0, place].tolist(),
                best=found[verdict.best][:, place].mean(),
                imwu=found["imwu"][:, place].mean(),
            )
            for place, problem in enumerate(each.instances)
        ]
        scenarios[name] = references.Scenario(
            group=each.group,
            problem=each.problem,
            steps=STEPS[each.group],
            seeds=EPISODES,
            baseline_agent=verdict.baseline,
            best_agent=verdict.best,
            instances=instances,
        )
        agents |= found.keys()
    if not scenarios:
        raise ReusableError("No candidate qualifies. Run the stages hard-rules and hard-learned.")
    suite = references.References(
        version=VERSION, release=provenance.release(), agents=sorted(agents), scenarios=scenarios
    )
    write_atomically(references.FILE, suite.model_dump_json(indent=1) + "\n")
    references.shipped.cache_clear()
