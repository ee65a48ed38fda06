"""Occupancy and objectives, in text and in pixels."""

import numpy as np
import pytest

from reusable_env import ReusableEnv, ReusableVectorEnv
from tests.env.samples import one_type, play, stay

HOSTILE = ["\x1b[2J\x07", "two\nlines", "\u202eevil", "W" * 2_000_000, "<b>$x^{$\0", "سرير 🚑"]


def draw(mode, steps, resource="beds", title="ward"):
    outcome = {"rewards": {"fees": 4, "cures": 1}, "use": {resource: 1}, "duration": 99}
    problem = one_type(outcome, resources={resource: 10}, objectives={"fees": 1, "cures": 1})
    env = ReusableEnv(problem.replace(name=title), render_mode=mode)
    play(env, [1] * steps)
    return env.render()


def test_the_text_has_a_bar_for_each_resource_and_objective():
    assert draw("ansi", 4).splitlines() == [
        "ward, step 4",
        f"beds  {'█' * 12}{'·' * 18} 4 of 10 held",
        f"fees  {'█' * 30} 4 a step",
        f"cures {'█' * 8}{'·' * 22} 1 a step, the worst",
    ]


def test_bars_line_up_after_wide_and_combining_letters():
    assert draw("ansi", 0, "床位").splitlines()[1].startswith("床位  ·")
    assert draw("ansi", 0, "cafe\u0301").splitlines()[1].startswith("cafe\u0301  ·")


def test_large_numbers_are_written_out():
    env = ReusableEnv(one_type(stay(9, 12_345), resources={"units": 65_536}), render_mode="ansi")
    play(env, [1])
    assert "12,345 of 65,536 held" in env.render()


def test_the_pictures_bars_grow_with_occupancy():
    def blue(steps):
        picture = draw("rgb_array", steps).astype(int)
        return (picture[..., 2] - picture[..., 1] > 40).sum()

    assert blue(0) == 0
    assert blue(10) == pytest.approx(2 * blue(5), rel=0.02)
    assert blue(5) > 1_000


def test_the_picture_tells_letters_beyond_ascii_apart():
    assert len({draw("rgb_array", 0, letter).tobytes() for letter in "üéжλ"}) == 4


@pytest.mark.parametrize("name", HOSTILE, ids=range(len(HOSTILE)))
def test_a_hostile_name_is_shown_as_short_plain_text(name):
    lines = draw("ansi", 3, name, name).split("\n")
    assert len(lines) == 5
    assert all(line.isprintable() and len(line) < 80 for line in lines)
    assert lines[0].endswith("step 3")
    hostile, plain = draw("rgb_array", 3, name, name), draw("rgb_array", 3)
    assert (hostile.shape, hostile.dtype) == (plain.shape, np.uint8)
    # Below the title, all but the labels on the left is untouched.
    assert (hostile[30:, 146:] == plain[30:, 146:]).all()


def test_a_vector_environment_draws_each_copy():
    envs, env = ReusableVectorEnv("trunk", 2, render_mode="ansi"), ReusableEnv("trunk", "ansi")
    play(envs, [[0, 1]] * 9, seed=4), play(env, [1] * 9, seed=5)
    idle, busy = envs.render()
    assert idle != busy == env.render()


def test_without_a_render_mode_nothing_is_drawn():
    assert ReusableEnv().render() is None
    assert ReusableVectorEnv().render() is None
