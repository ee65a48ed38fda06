"""Names with settings, and the checks that every setting goes through."""

import numpy as np
import pytest

from reusable_env import ReusableError
from reusable_env.calls import call_with, parse_call, split_calls
from reusable_env.errors import check_number, check_whole, require_extra


def test_settings_are_python_literals():
    assert parse_call(" osa ") == ("osa", {})
    assert parse_call("a.b:C (eta=-1e-2, net=[8, 8], x='y)')") == (
        "a.b:C",
        {"eta": -0.01, "net": [8, 8], "x": "y)"},
    )


@pytest.mark.parametrize(
    "text",
    [
        "osa(0)",
        "osa(eta=0",
        "osa(eta=zero)",
        "osa(eta=abs(1))",
        "osa(eta=0)(eta=1)",
        "osa(eta=0, eta=1)",
        "osa(**{'eta': 0})",
        "osa(eta=" + "[" * 5_000,
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused_with_the_form_to_use(text):
    with pytest.raises(ReusableError, match=r"Write osa\(key=value"):
        parse_call(text)


def test_a_list_splits_only_at_commas_outside_settings():
    text = "greedy, osa(eta=0, a=(1, 2)),, mine:Agent(label=':), ok'),bob's,ann's"
    assert split_calls(text) == [
        "greedy",
        "osa(eta=0, a=(1, 2))",
        "mine:Agent(label=':), ok')",
        "bob's",
        "ann's",
    ]


def test_a_missing_or_misspelt_setting_is_named():
    with pytest.raises(ReusableError, match="Did you mean 'size'"):
        call_with(lambda size: size, "thing", {"sise": 1})
    with pytest.raises(ReusableError, match=r"thing: missing .* 'size'"):
        call_with(lambda size: size, "thing", {})


@pytest.mark.parametrize("check", [check_whole, check_number])
def test_a_number_in_range_passes_in_any_type(check):
    assert [check("n", value, 0, 5) for value in (5, 5.0, np.int8(5), np.float32(5))] == [5] * 4


@pytest.mark.parametrize("check", [check_whole, check_number])
@pytest.mark.parametrize("value", [6, -1, True, "1", None, np.nan, np.inf, 10**400], ids=type)
def test_anything_else_is_refused_with_the_range(check, value):
    with pytest.raises(ReusableError, match="from 0 to 5"):
        check("n", value, 0, 5)


def test_a_missing_extra_says_what_to_install():
    with pytest.raises(ReusableError, match=r"pip install '\.\[rl\]'"):
        require_extra("a_module_that_is_absent", "rl", "Training")
