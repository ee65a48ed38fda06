"""Scenarios in which a customer can be served in several ways. All are synthetic."""

from __future__ import annotations

import math
from typing import Any

from reusable_env.errors import check_number, check_whole
from reusable_env.problems import TableProblem
from reusable_env.scenarios.drawing import capacities, customer, generator, geometric


def workforce(
    *, name: str, seed: int = 0, types: int = 12, load: float = 1.5, horizon: int = 100_000
) -> TableProblem:
    """Larger crews finish sooner, but take more labour: profit, against urgent jobs."""
    random = generator(seed)
    jobs = []
    for number, share in enumerate(random.dirichlet([3] * check_whole("types", types, 1, 10_000))):
        urgent, work = number % 3 == 0, random.uniform(60, 260)
        profit = round(work * random.lognormal(-0.4 if urgent else 0.2, 0.45))
        crews = {}
        for size in (2, 1, 4):
            steps = work / size**0.75
            # Three jobs in ten turn out hard: they take one more fitter, and longer.
            crews[f"crew of {size}"] = [
                {
                    "probability": chance,
                    "rewards": {"profit": profit, "urgent_jobs": int(urgent)},
                    "use": {"fitters": size + extra, "vans": 1},
                    "duration": math.ceil(steps * stretch),
                }
                for chance, extra, stretch in ((0.7, 0, 0.8), (0.3, 1, 1.4))
            ]
        label = f"{'urgent' if urgent else 'planned'} job {number + 1}"
        jobs.append(customer(label, 0.5 * share, crews))
    urgent_rate = sum(job["probability"] for job in jobs[::3])
    return TableProblem(
        name=name,
        horizon=horizon,
        resources=capacities(jobs, load),
        objectives={"profit": 70, "urgent_jobs": 0.9 * urgent_rate},
        types=jobs,
    )


def pricing(
    *, name: str, seed: int = 0, types: int = 10, load: float = 2, horizon: int = 100_000
) -> TableProblem:
    """Quote one of six prices for a car: revenue, market share, and service level for members."""
    random = generator(seed)
    renters = []
    for number, share in enumerate(random.dirichlet([3] * check_whole("types", types, 2, 10_000))):
        member, steps = number % 3 == 0, random.uniform(30, 200)
        willingness = random.uniform(0.8, 1.6) if member else random.uniform(1, 2.6)
        fleet = "vans" if number % 2 else "cars"
        quotes: dict[str, list[dict[str, Any]]] = {}
        for rate in (0.5, 1.0, 1.5, 2.0, 2.5, 3.0):
            chance = round(1 / (1 + math.exp((rate - willingness) / 0.35)), 6)
            rewards = {
                "revenue": round(rate * steps),
                "market_share": 1,
                "service_level": int(member),
            }
            rental = {"rewards": rewards, "use": {fleet: 1}, "duration": geometric(steps)}
            quotes[f"quote {rate:.2f}"] = [
                {"probability": chance, **rental},
                {"probability": 1 - chance},
            ]
        label = f"{'member' if member else 'visitor'} {number + 1}"
        renters.append(customer(label, 0.9 * share, quotes))
    members = sum(renter["probability"] for renter in renters[::3])
    return TableProblem(
        name=name,
        horizon=horizon,
        resources=capacities(renters, load),
        objectives={"revenue": 70, "market_share": 0.5, "service_level": 0.6 * members},
        types=renters,
    )


def matching(
    *,
    name: str,
    seed: int = 0,
    types: int = 20,
    pools: int = 6,
    load: float = 1.3,
    horizon: int = 100_000,
) -> TableProblem:
    """Match a request to one of three pools, where a poor fit is slow: value in two regions."""
    random = generator(seed)
    pools, types = check_whole("pools", pools, 3, 1_000), check_whole("types", types, 2, 10_000)
    requests, demand, targets = [], 0.0, {"north": 0.0, "south": 0.0}
    for number, share in enumerate(random.dirichlet([3] * types)):
        region = "south" if number % 2 else "north"
        value, steps = random.lognormal(2, 0.6), random.uniform(60, 200)
        demand += 0.9 * share * steps
        targets[region] += 0.8 * 0.9 * share * value
        fits = zip(random.permutation(pools)[:3], (1, 0.8, 0.6), strict=True)
        matches = {
            f"pool {pool + 1}": [
                {
                    "rewards": {region: round(value * fit, 2)},
                    "use": {f"pool {pool + 1}": 1},
                    "duration": geometric(steps / fit),
                }
            ]
            for pool, fit in fits
        }
        requests.append(customer(f"{region} {number + 1}", 0.9 * share, matches))
    size = max(1, round(demand / check_number("load", load, 0.01, 100) / pools))
    return TableProblem(
        name=name,
        horizon=horizon,
        resources={f"pool {pool + 1}": size for pool in range(pools)},
        objectives=targets,
        types=requests,
    )
