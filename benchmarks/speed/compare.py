"""Each piece of work beside its peer, as the ratio of their medians in one run.

    python -m speed.compare

Ours and the peer take turns, so that a busy machine slows both alike.
"""

from __future__ import annotations

import random
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium
import simpy
from scipy import optimize

from reusable_agents import run
from reusable_env import load_problem, solve_lp_s
from speed.compact_lp import compact_lp

Work = Callable[[], int]
"""Does some work, and returns how many units of it."""


class Contest(NamedTuple):
    """One row of the table."""

    name: str
    ours: Work
    peer: Work
    must: float
    aim: float
    rounds: int = 15


def single_steps(env_id: str, **arguments: Any) -> Work:
    """Random actions, drawn beforehand, through ``gymnasium.make`` with its default wrappers."""
    env = gymnasium.make(env_id, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(10_000)]

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def vector_steps(env_id: str, copies: int, **arguments: Any) -> Work:
    """The same through the native vector form."""
    envs = gymnasium.make_vec(env_id, num_envs=copies, **arguments)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(500)]

    def work() -> int:
        for action in actions:
            envs.step(action)
        return copies * len(actions)

    return work


def whole_run(name: str, agent: str, horizon: int | None = None) -> Work:
    """One episode from scratch, planning included. The unit is an arrival."""
    problem = load_problem(name)
    return lambda: sum(int(n.sum()) for n in run(problem, agent, horizon=horizon).fates.values())


def simpy_loss_system() -> int:
    """``trunk`` under first come, first served, as SimPy's own examples would write it."""
    env, chance, arrivals = simpy.Environment(), random.Random(0), 20_000
    servers = simpy.Resource(env, capacity=10)

    def customer() -> Any:
        if servers.count < servers.capacity:
            with servers.request() as request:
                yield request
                yield env.timeout(chance.expovariate(1 / 30))

    def source() -> Any:
        for _ in range(arrivals):
            yield env.timeout(chance.expovariate(0.9))
            env.process(customer())

    env.process(source())
    env.run()
    return arrivals


def contests() -> Iterator[Contest]:
    """Yield the work that has a target."""
    ours, cartpole = "reusable_env:Reusable-v0", single_steps("CartPole-v1")
    yield Contest("One `cloud` step", single_steps(ours, problem="cloud"), cartpole, 1, 2)
    stepped = single_steps(ours, problem="assortment-20")
    yield Contest("One `assortment-20` step", stepped, cartpole, 0.7, 1.5)
    batch = vector_steps(ours, 1024, problem="cloud")
    yield Contest("1,024 copies of `cloud`", batch, vector_steps("CartPole-v1", 1024), 1, 3)
    imwu = whole_run("assortment-20", "imwu")
    yield Contest("`imwu` on `assortment-20`", imwu, simpy_loss_system, 15, 50)
    yield Contest("`greedy` on `trunk`", whole_run("trunk", "greedy"), simpy_loss_system, 100, 300)
    problem = load_problem("assortment-20")
    compact = compact_lp(problem)
    yield Contest(
        "LP-S of `assortment-20`",
        lambda: int(solve_lp_s(problem).value > 0),
        lambda: int(optimize.linprog(**compact, method="highs").success),
        30,
        100,
        rounds=3,
    )


def seconds_each(*works: Work, rounds: int) -> list[float]:
    """Return each work's median seconds a unit, after one round that warms it."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, own in zip(works, times, strict=True):
            started = time.perf_counter()
            units = work()
            own.append((time.perf_counter() - started) / units)
    return [statistics.median(own[1:]) for own in times]


def main() -> None:
    """Print the table."""
    print("| Work | Ours, µs | Peer, µs | Ratio | Must | Aim |\n|---|---:|---:|---:|---:|---:|")
    for contest in contests():
        ours, peer = seconds_each(contest.ours, contest.peer, rounds=contest.rounds)
        cells = [f"{seconds * 1e6:,.{0 if seconds > 1e-4 else 3}f}" for seconds in (ours, peer)]
        cells += [f"{ratio:.3g}×" for ratio in (peer / ours, contest.must, contest.aim)]
        print(f"| {contest.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
