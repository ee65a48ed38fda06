"""Hypothesis strategies for small problems, with edge cases drawn often."""

from hypothesis import strategies as st

from reusable_env import AssortmentProblem, TableProblem

seeds = st.integers(0, 2**64 - 1)
capacities = st.sampled_from([1, 2, 5, 0.3, 2.5])
amounts = st.sampled_from([1, 0, 2, 0.1, 0.25, 0.7, 6])
rewards = st.sampled_from([1, 0, 2, 3, 0.5, 7.25])
targets = st.sampled_from([1, 2, 0.25])
weights = st.sampled_from([1, 0, 0.5, 2, 0.01, 7, 1e12])


@st.composite
def chances(draw, count, total=1.0):
    """``count`` chances that sum to ``total``. All but the first may be 0."""
    parts = [draw(st.integers(int(place == 0), 4)) for place in range(count)]
    return [total * part / sum(parts) for part in parts]


@st.composite
def durations(draw, longest=12):
    """A duration in any of the forms that a file allows, 0 included."""
    steps, mean = st.integers(0, longest), st.sampled_from([1, 1.5, 4])
    family = draw(st.sampled_from(["fixed", "listed", "geometric", "poisson", "lognormal", "even"]))
    if family == "fixed":
        return draw(steps)
    if family == "listed":
        values = draw(st.lists(steps, min_size=1, max_size=3))
        return {"values": values, "probabilities": draw(chances(len(values)))}
    if family == "even":
        low, high = sorted([draw(steps), draw(steps)])
        return {"distribution": "uniform", "min": low, "max": high}
    shape = {"sigma": 0.5} if family == "lognormal" else {}
    return {"distribution": family, "mean": draw(mean), "max": draw(steps), **shape}


@st.composite
def table_problems(draw, durations=durations(), horizon=60):  # noqa: B008
    """A ``TableProblem`` of up to three types, actions, outcomes, resources and objectives."""
    keys = draw(_headers(horizon, resources=draw(st.integers(1, 3))))
    for customer in keys["types"]:
        customer["actions"] = [
            {"outcomes": draw(_outcomes(keys, durations))} for _ in range(draw(_ACTION_COUNTS))
        ]
    return TableProblem(**keys)


@st.composite
def assortment_problems(draw, durations=durations(), horizon=60, products=range(1, 6)):  # noqa: B008
    """An ``AssortmentProblem`` of up to three types, with offers of up to three products."""
    keys = draw(_headers(horizon, resources=draw(st.sampled_from(products))))
    for customer in keys["types"]:
        customer["weights"] = draw(_each(keys["resources"], weights))
        customer["durations"] = draw(_each(keys["resources"], durations))
    earned = draw(_each(keys["resources"], _each(keys["objectives"], rewards)))
    return AssortmentProblem(**keys, products=earned, max_offer=draw(st.integers(1, 3)))


def problems(**settings):
    """A problem of either kind. ``durations`` is a strategy, and ``horizon`` a number."""
    return table_problems(**settings) | assortment_problems(**settings)


_ACTION_COUNTS = st.sampled_from([1, 2, 3, 0])


def _each(names, values):
    """A dict in the order of ``names``, which ``fixed_dictionaries`` would shuffle."""
    return st.tuples(*[values] * len(names)).map(lambda drawn: dict(zip(names, drawn, strict=True)))


@st.composite
def _headers(draw, horizon, resources):
    arrivals = draw(chances(draw(st.integers(1, 3)), total=draw(st.sampled_from([1, 0.6]))))
    objectives = [f"objective {number}" for number in range(draw(st.integers(1, 3)))]
    return {
        "horizon": horizon,
        "resources": draw(_each([f"resource {number}" for number in range(resources)], capacities)),
        "objectives": draw(_each(objectives, targets)),
        "types": [{"name": f"type {j}", "probability": p} for j, p in enumerate(arrivals)],
    }


@st.composite
def _outcomes(draw, keys, durations):
    own = st.dictionaries(st.sampled_from(list(keys["resources"])), durations, max_size=2)
    return [
        {
            "probability": chance,
            "rewards": draw(_each(keys["objectives"], rewards)),
            "use": draw(_each(keys["resources"], amounts)),
            "duration": draw(durations),
            "durations": draw(own),
        }
        for chance in draw(chances(draw(st.integers(1, 3))))
    ]
