"""Markov chains written out in full from a problem's file, to hold the exact solver against."""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy import optimize, stats


def trunk_reward(thresholds):
    """What ``trunk`` earns if each class is admitted while fewer than its threshold are busy."""
    busy = np.arange(11)
    admits = np.less.outer(busy, thresholds) * [0.15, 0.3, 0.45]
    admit = np.diag(1 - admits.sum(axis=1)) + np.diag(admits.sum(axis=1)[:-1], 1)
    release = stats.binom.pmf(busy[None], busy[:, None], 29 / 30)
    return np.linalg.matrix_power(admit @ release, 2**12)[0] @ admits @ [10, 4, 1]


def frequency_lp(problem):
    """The best objective, by the LP over the frequencies of each state, type and action.

    A state is a sorted tuple of holdings, and a holding is its amounts and its mean duration.
    """
    keys = problem.to_dict()
    types = [(each["probability"], each.get("actions", [])) for each in keys["types"]]
    types.append((1 - sum(chance for chance, _ in types), []))
    states, columns = [()], []
    for state in states:
        for customer, (_, actions) in enumerate(types):
            for outcomes in [[{}], *(action["outcomes"] for action in actions)]:
                outcomes = [each for each in outcomes if each.get("probability", 1)]
                if all(_fits(keys, state + _holdings(each)) for each in outcomes):
                    following, rewards = _step(keys, state, outcomes)
                    states += [each for each in following if each not in states]
                    columns.append((state, customer, following, rewards))
    # Each state and type occurs as often as the state is entered, times the type's chance.
    balance = np.zeros((len(states), len(types), len(columns)))
    for column, (state, customer, following, _) in enumerate(columns):
        balance[states.index(state), customer, column] += 1
        for target, chance in following.items():
            balance[states.index(target), :, column] -= [chance * arrival for arrival, _ in types]
    equalities = np.vstack([np.ones(len(columns)), *balance])
    rewards = np.array([column[3] for column in columns]).T
    solution = optimize.linprog(
        np.append(np.zeros(len(columns)), -1),
        A_ub=np.column_stack([-rewards, np.ones(len(rewards))]),
        b_ub=np.zeros(len(rewards)),
        A_eq=np.pad(equalities, ((0, 0), (0, 1))),
        b_eq=np.eye(1, len(equalities))[0],
    )
    assert solution.success, solution.message
    return -solution.fun


def _holdings(outcome):
    own = outcome.get("durations", {})
    use = {name: Fraction(str(amount)) for name, amount in outcome.get("use", {}).items() if amount}
    groups = [([name], own[name]) for name in use if name in own]
    groups.append(([name for name in use if name not in own], outcome.get("duration", 0)))
    return tuple(
        (tuple((name, use[name]) for name in names), d["mean"] if isinstance(d, dict) else d)
        for names, d in groups
        if names
    )


def _fits(keys, holdings):
    return all(
        sum(dict(amounts).get(name, 0) for amounts, _ in holdings) <= Fraction(str(capacity))
        for name, capacity in keys["resources"].items()
    )


def _step(keys, state, outcomes):
    following, rewards = Counter(), np.zeros(len(keys["objectives"]))
    for outcome in outcomes:
        chance, earned = outcome.get("probability", 1), outcome.get("rewards", {})
        rewards += [chance * earned.get(name, 0) / σ for name, σ in keys["objectives"].items()]
        held = sorted(each for each in state + _holdings(outcome) if each[1] > 1)
        for stays in itertools.product([True, False], repeat=len(held)):
            odds = [abs(stay - 1 / mean) for stay, (_, mean) in zip(stays, held, strict=True)]
            following[tuple(itertools.compress(held, stays))] += chance * np.prod(odds)
    return following, rewards
