"""Agents on the later half of four public logs, written into docs/real-logs.md.

    python -m tables.public_logs FOLDER

docs/logs.md says where the files are.
"""

from __future__ import annotations

import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from reusable_agents import make_agent, run
from reusable_env import ReplayProblem
from reusable_env.logs import FitSettings, Log, hindsight, read_log, replay_problem
from tables.pages import write_table

AGENTS = ("greedy", "imwu", "bid-price", "bid-price(forget=500)")
LEARNERS = ("ppo", "policy-search")


def trondheim(folder: Path, types: Sequence[str] = ()) -> Log:
    """Charging sessions at 12 chargers, for the energy delivered."""
    return read_log(
        folder / "ev-trondheim.csv",
        start="Start_plugin",
        end="End_plugout",
        types=types,
        rewards={"energy": "El_kWh"},
        capacity={"chargers": 12},
    )


def nasa(folder: Path, types: Sequence[str] = ()) -> Log:
    """Parallel jobs on 64 processors, for the number run."""
    path = folder / "NASA-iPSC-1993-3.1-cln.swf.gz"
    return read_log(path, types=types, capacity={"processors": 64})


def alibaba(folder: Path, types: Sequence[str] = ()) -> Log:
    """Inference instances that take CPU and memory, for the number run."""
    return read_log(
        folder / "alibaba-dlrm.csv",
        start="creation_time",
        end="deletion_time",
        types=types,
        use={"cpu": "cpu_request", "memory": "memory_request"},
        capacity={"cpu": 8000, "memory": 40_000},
    )


def hotel(folder: Path, types: Sequence[str] = ()) -> Log:
    """Stays at the resort hotel in 120 rooms, for revenue."""
    with zipfile.ZipFile(folder / "hotel-bookings.zip") as archive, archive.open("H1.csv") as file:
        frame = pd.read_csv(file)
    day = frame[["ArrivalDateDayOfMonth", "ArrivalDateMonth", "ArrivalDateYear"]].astype(str)
    frame["arrival"] = day.iloc[:, 0].str.cat(day.iloc[:, 1:], sep=" ")
    frame["nights"] = frame.StaysInWeekendNights + frame.StaysInWeekNights
    frame["revenue"] = frame.ADR * frame.nights
    return read_log(
        frame[(frame.IsCanceled == 0) & (frame.nights > 0) & (frame.ADR > 0)],
        start="arrival",
        duration="nights",
        types=types,
        rewards={"revenue": "revenue"},
        capacity={"rooms": 120},
    )


def set_ups(folder: Path) -> dict[str, tuple[Log, FitSettings]]:
    """Each log, typed by what is known when a request arrives."""
    return {
        "Trondheim": (
            trondheim(folder, ["User_ID", "Plugin_category"]),
            FitSettings(hide_rewards=True),
        ),
        "NASA": (nasa(folder, ["user"]), FitSettings()),
        "Alibaba": (alibaba(folder, ["role", "app_name"]), FitSettings()),
        "Hotel": (hotel(folder, ["nights"]), FitSettings()),
    }


def earned(replay: ReplayProblem, name: str, seeds: int) -> float:
    """Return an agent's mean raw total over its own randomness."""
    agent = make_agent(name)
    return float(np.mean([sum(run(replay, agent, seed).totals.values()) for seed in range(seeds)]))


def main(folder: Path) -> None:
    """Replay each log, and rewrite the page's table."""
    rows = [["Log", "Requests", "Hindsight", *(f"`{name}`" for name in AGENTS + LEARNERS)]]
    for name, (log, settings) in set_ups(folder).items():
        replay = replay_problem(log, 0.5, settings)
        bound = hindsight(replay)
        cells = [f"{earned(replay, agent, 10) / bound:.1%}" for agent in AGENTS]
        for learner in LEARNERS:
            before, after = (
                np.mean([earned(replay, f"{learner}({steps}seed={seed})", 1) for seed in range(3)])
                for steps in ("steps=0, ", "")
            )
            cells.append(f"{before / bound:.1%} → {after / bound:.1%}")
        rows.append([name, f"{replay.horizon:,}", f"{bound:,.0f}", *cells])
        print(*rows[-1], sep=" | ", flush=True)
    write_table("real-logs.md", "logs", rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
