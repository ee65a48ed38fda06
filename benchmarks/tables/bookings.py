"""``bid-price`` on bookings: two hotels, cuts of them, made-up logs and the scenarios.

    python -m tables.bookings FOLDER [--only WORD] [--results FILE]

It writes a table of docs/agents.md. FOLDER is that of docs/logs.md. Each case is added to
FILE, by default runs/bookings.json, when it is done, and the same command resumes. With --only,
the cases whose names have the word are printed, and the page is left alone.
"""

from __future__ import annotations

import argparse
import itertools
import json
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from reusable_agents import run
from reusable_env.logs import hindsight, read_log, replay_problem
from reusable_env.support import write_atomically
from tables.pages import ROOT, write_table

ROOMS = {"H1": 120, "H2": 130}
SHORT = ("2015-09-14", 28), ("2016-03-07", 90), ("2016-09-05", 240), ("2017-05-01", 60)
LONG = ("2015-07-01", 480), ("2015-10-01", 600)
TRENDS = {
    "steady": (1, 1),
    "demand triples": (3, 1),
    "demand falls to a third": (1 / 3, 1),
    "rates double": (1, 2),
    "rates halve": (1, 0.5),
    "both halve": (0.5, 0.5),
}
"""By how much demand and rates have changed at the end of a made-up log."""
SEEDS = range(100, 110)
Case = Callable[[], dict[str, float]]


@cache
def hotel(folder: Path, name: str) -> pd.DataFrame:
    """Return a hotel's paid bookings."""
    with zipfile.ZipFile(folder / "hotel-bookings.zip") as archive:
        rows = pd.read_csv(archive.open(f"{name}.csv"))
    nights = rows.StaysInWeekendNights + rows.StaysInWeekNights
    date = rows[["ArrivalDateYear", "ArrivalDateMonth", "ArrivalDateDayOfMonth"]].astype(str)
    start = pd.to_datetime(date.sum(axis=1), format="%Y%B%d")
    booked = start - pd.to_timedelta(rows.LeadTime, "D")
    void = pd.to_datetime(rows.ReservationStatusDate).clip(booked, start)
    frame = pd.DataFrame({"start": start, "booked": booked, "nights": nights})
    frame["revenue"], frame["void"] = rows.ADR * nights, void.where(rows.IsCanceled == 1)
    return frame[frame.revenue > 0]


def made_up(days: int, demand: float, rates: float, seed: int) -> pd.DataFrame:
    """Return 40 bookings a day at first, dearer when late, with a busy season and weekends."""
    rng, day = np.random.default_rng(seed), np.arange(days)
    season = 1 + 0.4 * np.sin(2 * np.pi * (day / 364 + rng.random()))
    daily = 40 * season * demand ** (day / days) * (1 + 0.4 * (day % 7 > 4))
    start = day.repeat(rng.poisson(daily))
    lead, nights = rng.geometric(1 / 40, len(start)) - 1, rng.geometric(0.4, len(start))
    rate = (70 + 60 * np.exp(-lead / 20)) * season[start] * rates ** (start / days)
    void = start - np.floor(lead * rng.random(len(start)))
    void[rng.random(len(start)) > 0.5 * lead / (lead + 30)] = np.nan
    dates = {"start": start, "booked": start - lead, "void": void}
    frame = pd.DataFrame(
        {key: pd.to_datetime(each + 18_000, unit="D") for key, each in dates.items()}
    )
    return frame.assign(nights=nights, revenue=rate * nights * rng.lognormal(0, 0.25, len(start)))


def shares(frame: pd.DataFrame, rooms: int) -> dict[str, float]:
    """Return the percentages of hindsight on the later half of a log."""
    log = read_log(
        frame,
        start="start",
        booked="booked",
        duration="nights",
        cancelled_at="void",
        rewards={"revenue": "revenue"},
        capacity={"rooms": rooms},
    )
    replay = replay_problem(log, 0.5)
    bound = hindsight(replay)
    agents = ("greedy", "bid-price")
    return {name: 100 * run(replay, name).totals["revenue"] / bound for name in agents}


def _cut(folder: Path, name: str, by: str, first: str, days: int, rooms: int) -> dict[str, float]:
    frame = hotel(folder, name)
    return shares(frame[(frame[by] - pd.Timestamp(first)).dt.days.between(0, days - 1)], rooms)


def _trend(days: int, trend: str, seed: int) -> dict[str, float]:
    return shares(made_up(days, *TRENDS[trend], seed), 50)


def _scenario(name: str, rival: str, seed: int) -> dict[str, float]:
    horizon = {"clinic": 2_000_000, "hotel": 145_600}[name]
    agents = dict.fromkeys(("greedy", rival, "bid-price"))
    return {agent: run(name, agent, seed, horizon=horizon).objective for agent in agents}


def cases(folder: Path) -> Iterator[tuple[str, str, Case]]:
    """Give each case's row of the table, its own name, and what measures it."""
    for name, rooms in ROOMS.items():
        whole = partial(_cut, folder, name, "start", "2015-07-01", 1000)
        yield f"{name}, {rooms} rooms", "", partial(whole, rooms)
        for other in (60, 175, 250):
            yield "Both, with 60, 175 and 250 rooms", f"{name} {other}", partial(whole, other)
    for by, words in (("start", "stays"), ("booked", "bookings")):
        for spans, length, sizes in (
            (SHORT, "4 to 34 weeks", (30, 60, 120)),
            (LONG, "16 or 20 months", (120,)),
        ):
            for name, (first, days), rooms in itertools.product(ROOMS, spans, sizes):
                case = partial(_cut, folder, name, by, first, days, rooms)
                yield f"The {words} of {length}", f"{name} {first} {days} {rooms}", case
    for seed, (days, trend) in enumerate(itertools.product((120, 900), TRENDS), 100):
        yield "Made up, with trends", f"{days} {trend}", partial(_trend, days, trend, seed)
    for name, rival in (("hotel", "imwu"), ("clinic", "least-booked")):
        for seed in SEEDS:
            yield name, str(seed), partial(_scenario, name, rival, seed)


def main() -> None:
    """Measure each case that is not yet stored, and rewrite the page's table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="")
    parser.add_argument("--results", type=Path, default=ROOT / "runs" / "bookings.json")
    asked = parser.parse_args()
    done = json.loads(asked.results.read_text("utf-8")) if asked.results.exists() else {}
    groups: dict[str, list[dict[str, float]]] = {}
    for group, name, measure in cases(asked.folder):
        if asked.only in (key := f"{group}: {name}"):
            if key not in done:
                done[key] = measure()
                write_atomically(asked.results, json.dumps(done))
            print(key, *(f"{agent} {value:.4g}" for agent, value in done[key].items()), flush=True)
            groups.setdefault(group, []).append(done[key])
    rows = [["Log", "Cases", "First come", "`bid-price`", "Least lead"]]
    for group, results in groups.items():
        frame = pd.DataFrame(results)
        if len(frame.columns) > 2:
            leads = frame.rsub(frame["bid-price"], axis=0)
            print(pd.DataFrame({group: frame.mean(), "lead": leads.mean(), "error": leads.sem()}))
        else:
            least = (frame["bid-price"] - frame.greedy).min()
            means = (f"{mean:.1f}%" for mean in frame.mean())
            rows.append([group, str(len(frame)), *means, f"{least:+z.1f}"])
            print(*rows[-1], sep=" | ")
    if not asked.only:
        write_table("agents.md", "bookings", rows)


if __name__ == "__main__":
    main()
