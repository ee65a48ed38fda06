"""Bring your own choice model: guests take the first room on their list that is offered.

Such ranked lists are no multinomial logit, so the problem needs its own sampler and oracle.

python examples/own_choice_model.py [STEPS]
"""

import itertools
import sys

import numpy as np

from reusable_agents import run
from reusable_env import CustomProblem, solve_lp_s

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000

ROOMS = {"single": 6, "double": 6, "suite": 3}
RATES = np.array([60.0, 100.0, 220.0])
MAX_OFFER = 2
# For each type: lists of rooms in order of preference, their chances, and the longest stay.
LISTS = [[(0, 1), (1, 2), (2,)], [(0,), (0, 1), (1, 0, 2)]]
CHANCES = [[0.3, 0.5, 0.2], [0.5, 0.3, 0.2]]
LONGEST = [30, 90]


def taken(ranking, offer):
    """Return one flag a room, set for the first on the list that is offered."""
    first = next((room for room in ranking if room in offer), None)
    return np.array([room == first for room in range(len(ROOMS))], dtype=float)


def means(guest, offer):
    shares = np.dot(CHANCES[guest], [taken(ranking, offer) for ranking in LISTS[guest]])
    return [shares @ RATES], shares * (1 + LONGEST[guest]) / 2


def sample(guest, offer, generator):
    ranking = LISTS[guest][generator.choice(len(LISTS[guest]), p=CHANCES[guest])]
    rooms = taken(ranking, offer)
    return [rooms @ RATES], rooms, rooms * generator.integers(1, LONGEST[guest], endpoint=True)


def oracle(guest, weights, prices, available):
    """Three rooms make few enough offers to try them all. The empty one comes first."""

    def margin(offer):
        rewards, volumes = means(guest, offer)
        return weights @ rewards - prices @ volumes

    rooms = np.flatnonzero(available)
    offers = (o for size in range(MAX_OFFER + 1) for o in itertools.combinations(rooms, size))
    return max(offers, key=margin)


problem = CustomProblem(
    name="guest house",
    means=means,
    sample=sample,
    oracle=oracle,
    horizon=steps,
    resources=ROOMS,
    objectives={"revenue": 100},
    types=[{"name": "business", "probability": 0.5}, {"name": "holiday", "probability": 0.5}],
    options={room: {room: 1} for room in ROOMS},
    max_offer=MAX_OFFER,
    max_duration=max(LONGEST),
)

print(f"LP-S: {solve_lp_s(problem).value:.4f}")
for agent in ("greedy", "osa(eta=0)"):
    print(f"{agent}: {run(problem, agent).objective:.4f}")
