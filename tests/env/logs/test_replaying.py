"""A replay is the log itself, keeps the future from its agents, and respects its bound."""

import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reusable_env.errors import ReusableError
from reusable_env.logs import hindsight, limits, read_log, replay_problem
from tests.env.logs.samples import dense_hindsight, first_come, read_frame, steady_frame

# Few distinct values, so that ties, zero lengths, equal rows and oversize requests are common.
REQUESTS = st.lists(
    st.tuples(
        st.integers(0, 8),
        st.integers(0, 5),
        st.sampled_from([0, 0.1, 0.2, 0.3, 0.7]),
        st.integers(0, 3),
        st.integers(0, 4),
        st.integers(0, 2),
    ),
    min_size=1,
    max_size=25,
)


def small_log(requests, objectives=("a", "b")):
    return read_log(
        pd.DataFrame(requests, columns=["start", "length", "x", "y", "a", "b"]),
        start="start",
        duration="length",
        use={"x": "x", "y": "y"},
        rewards={name: name for name in objectives},
        capacity={"x": 0.6, "y": 4},
    )


@given(REQUESTS)
def test_the_environment_admits_what_an_event_queue_does(requests):
    log = small_log(requests)
    env = gymnasium.make("reusable_env:Reusable-v0", problem=replay_problem(log))
    env.reset(seed=0)
    fitted = []
    for _ in requests:
        fitted.append(bool(env.unwrapped.action_masks()[1]))
        *_, truncated, _ = env.step(1)
    assert truncated
    assert fitted == first_come(log).tolist()


@given(REQUESTS, st.sampled_from([("a",), ("a", "b")]), st.booleans())
def test_hindsight_equals_the_dense_lp(requests, objectives, relaxed):
    log = small_log(requests, objectives)
    replay = replay_problem(log)
    targets = list(replay.fitted.objectives.values()) if len(objectives) > 1 else [1]
    expected = dense_hindsight(log, np.array(targets), relaxed)
    assert hindsight(replay, relaxed=relaxed) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("stretch", [1, 12])
def test_hindsight_equals_the_dense_lp_where_stays_span_many_rows(stretch):
    frame = steady_frame(400)
    log = read_frame(frame.assign(end=frame.start + (frame.end - frame.start) * stretch))
    assert hindsight(replay_problem(log)) == pytest.approx(dense_hindsight(log, [1], False))


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_hindsight_does_not_depend_on_units(unit):
    frame = steady_frame(300)
    scaled = frame.assign(price=frame.price * unit, seats=frame.seats * unit)
    value = hindsight(replay_problem(read_frame(scaled, capacity={"seats": 20 * unit})))
    assert value / unit == pytest.approx(hindsight(replay_problem(read_frame(frame))))


def test_hindsight_past_its_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "HINDSIGHT_CELLS", 10)
    with pytest.raises(ReusableError, match="--no-hindsight"):
        hindsight(replay_problem(read_frame(steady_frame(6))))


def test_ties_keep_file_order():
    frame = steady_frame(200).assign(start=np.arange(200) % 2, end=5)
    assert read_frame(frame).lines.tolist() == [*range(1, 201, 2), *range(2, 201, 2)]


def test_nothing_of_the_later_part_reaches_the_fitted_problem():
    frame = steady_frame(1000)
    cut = frame.start[599]
    later = frame[600:].assign(
        start=cut + (frame.start[600:] - cut) / 50, tier="new", seats=7, price=1e4
    )
    one, other = (
        replay_problem(read_frame(each), 0.6) for each in (frame, pd.concat([frame[:600], later]))
    )
    assert one.fitted.to_dict() == other.fitted.to_dict()
    assert (one.horizon, one.in_sample) == (400, False)
    assert one.rewards[:, 0].tolist() == frame.price[600:].tolist()


def test_an_unseen_type_falls_to_the_pool_of_its_amount():
    kinds = [("gold", 1), ("gold", 4)] * 4 + [("new", 4), ("gold", 1)]
    frame = pd.DataFrame(kinds, columns=["tier", "seats"]).assign(start=range(10), end=11, price=5)
    replay = replay_problem(read_frame(frame), 0.8)
    types = replay.fitted.to_dict()["types"]
    assert [(types[index]["name"], types[index]["probability"]) for index in replay.types] == [
        ("seats=4, other", 0),
        ("seats=1, tier=gold", 0.5),
    ]


def test_later_requests_have_a_type_when_all_earlier_ones_were_too_large():
    frame = steady_frame(4).assign(seats=[99, 99, 1, 2])
    assert hindsight(replay_problem(read_frame(frame), 0.5)) == pytest.approx(frame.price[2:].sum())


@pytest.mark.parametrize("fraction", [0, 1, float("nan"), 0.01, 0.99])
def test_a_fraction_that_leaves_a_part_empty_is_refused(fraction):
    with pytest.raises(ReusableError, match="--train-fraction"):
        replay_problem(read_frame(steady_frame(10)), fraction)
