import itertools

import numpy as np
import pytest
from scipy import stats

from reusable_bench import benchmark, sweep
from reusable_env import ReusableError
from tests.bench.samples import desk, figures_of


def earnings_of_a_loss_system(servers, arrivals=0.9, stay=30, reward=3.5):
    """Admitting all on ``trunk``, from the Markov chain of its occupancy."""
    busy = np.arange(servers + 1)
    arrive = (1 - arrivals) * np.eye(servers + 1)
    arrive[busy, np.minimum(busy + 1, servers)] += arrivals
    remain = stats.binom.pmf(busy, busy[:, None], 1 - 1 / stay)
    full = np.linalg.matrix_power(arrive @ remain, 10_000)[0, -1]
    return arrivals * reward * (1 - full)


def test_the_gain_from_more_servers_is_that_of_the_exact_chain():
    results = sweep("trunk", "greedy", capacity={"servers": [20]}, horizon=100_000, jobs=1)
    unchanged, more = results.gains
    exact = earnings_of_a_loss_system(20) - earnings_of_a_loss_system(10)
    assert (unchanged.problem, unchanged.gain_ci) == ("servers = 10", (0, 0))
    assert more.gain == pytest.approx(exact, rel=0.01)
    assert more.totals["revenue"] == pytest.approx(more.gain * 100_000)
    values = [each.agents["greedy"].objectives for each in results.values()]
    assert more.gain_ci == pytest.approx(
        tuple(stats.ttest_rel(*values[::-1]).confidence_interval())
    )


@pytest.mark.parametrize(
    ("dial", "label", "changed"),
    [
        ({"load": [0.5]}, "load factor = 0.5", desk().with_load(0.5)),
        ({"scale": [2, 1]}, "capacity factor = 2", desk().with_capacity({"a": 4, "b": 4})),
    ],
)
def test_each_point_is_the_benchmark_of_the_changed_problem(dial, label, changed):
    results = sweep(desk(), "osa", **dial, seeds=2)
    assert len(results) == 2
    assert figures_of(results[label]) == figures_of(benchmark(changed, "osa", seeds=2))


@pytest.mark.parametrize(
    ("dial", "message"),
    [
        ({}, "varies one thing"),
        ({"load": [1], "scale": [1]}, "varies one thing"),
        ({"capacity": [5]}, "Give {resource"),
        ({"capacity": {"server": [5]}}, "Did you mean 'servers'"),
        ({"capacity": {"servers": [0]}}, "servers is 0"),
        ({"load": [2]}, "at most one can come"),
        ({"load": [float("nan")]}, "load factor is nan"),
        ({"scale": itertools.count(1)}, "from 1 to 1,000 values"),
    ],
)
def test_mistakes_are_refused(dial, message):
    with pytest.raises(ReusableError, match=message):
        sweep("trunk", "greedy", **dial)
