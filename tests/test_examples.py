"""Every example runs, briefly, and prints its results."""

import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


def figures(name, steps, monkeypatch, capsys):
    """Run an example as a script, and return each printed label's number."""
    [path] = (path for path in EXAMPLES if path.stem == name)
    monkeypatch.setattr(sys, "argv", [str(path), str(steps)])
    runpy.run_path(str(path), run_name="__main__")
    lines = re.findall(r"^(.+): \D*(\d+\.\d+)", capsys.readouterr().out, re.MULTILINE)
    return {label: float(number) for label, number in lines}


@pytest.mark.parametrize("name", [path.stem for path in EXAMPLES])
def test_an_example_runs_and_prints_figures_to_compare(name, monkeypatch, capsys):
    printed = figures(name, 2_000, monkeypatch, capsys)
    assert len(printed) >= 2
    assert any(printed.values())


@pytest.mark.parametrize(
    ("name", "steps", "agent"),
    [("own_agent", 10_000, "rising prices"), ("pytorch_loop", 500_000, "actor-critic")],
)
def test_the_quick_learners_beat_greedy(name, steps, agent, monkeypatch, capsys):
    printed = figures(name, steps, monkeypatch, capsys)
    assert printed[agent] > 1.2 * printed["greedy"]
