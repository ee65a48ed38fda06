"""``reusable train``, and its policy in ``reusable bench``."""

import json

from typer.testing import CliRunner

from reusable_bench.cli import app


def reusable(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def test_a_trained_folder_is_an_agent_for_its_own_problem_only(tmp_path):
    training = ("train", "trunk", "--algo", "policy-search", "--steps", 50_000, "--out", tmp_path)
    assert "untrained" in reusable(*training).stdout
    assert (tmp_path / "learning-curve.png").stat().st_size > 0
    bench = ("--agents", tmp_path, "--seeds", 2, "--jobs", 1)
    (agent,) = json.loads(reusable("bench", "trunk", *bench, "--json").stdout)["agents"].values()
    assert agent["knows"] == "trained" and agent["objective"] > 1.85
    for refused, message in (
        (reusable(*training), "--force"),
        (reusable("bench", "cloud", *bench), "does not fit"),
    ):
        assert refused.exit_code == 2 and message in refused.stderr
