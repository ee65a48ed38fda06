"""Occupancy and objectives as bars, in text or in pixels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reusable_env.problems import Problem
from reusable_env.simulator.jit import Floats
from reusable_env.text import printable

_LABEL_LETTERS, _BAR_LETTERS = 20, 30
_WIDTH, _ROW, _BAR_LEFT, _BAR_WIDTH = 560, 20, 150, 260
_BLUE, _GREEN, _ORANGE, _GREY = "#0072b2", "#009e73", "#d55e00", "#e6e6e6"


class Bar(NamedTuple):
    """One line of the picture."""

    label: str
    share: float
    note: str
    colour: str


class Picture(NamedTuple):
    """A title over bars."""

    title: str
    bars: list[Bar]


def describe(problem: Problem, step: int, fill: Floats, totals: Floats) -> Picture:
    """Return a bar for each resource, then one for each objective relative to the best."""
    bars = [
        Bar(_label(name), share, f"{share * size:.4g} of {size:.4g} held", _BLUE)
        for (name, size), share in zip(problem.resources.items(), fill.tolist(), strict=True)
    ]
    for name, total in zip(problem.objectives, totals.tolist(), strict=True):
        note, colour = f"{total / max(step, 1):.4g} a step", _GREEN
        if total == totals.min() and len(totals) > 1:
            note, colour = f"{note}, the worst", _ORANGE
        bars.append(Bar(_label(name), total / (totals.max() or 1), note, colour))
    return Picture(f"{printable(problem.name)}, step {step:,}", bars)


def as_text(picture: Picture) -> str:
    """Draw with block characters."""
    width, lines = max(len(bar.label) for bar in picture.bars), [picture.title]
    for bar in picture.bars:
        blocks = ("█" * round(bar.share * _BAR_LETTERS)).ljust(_BAR_LETTERS, "·")
        lines.append(f"{bar.label:<{width}} {blocks} {bar.note}")
    return "\n".join(lines) + "\n"


def as_pixels(picture: Picture) -> NDArray[np.uint8]:
    """Draw an RGB image whose size depends on the problem alone."""
    from PIL import Image, ImageDraw

    image = Image.new("RGB", (_WIDTH, _ROW * (len(picture.bars) + 2)), "white")
    pen = ImageDraw.Draw(image)
    pen.text((8, 8), picture.title, fill="black", font_size=13)
    for row, bar in enumerate(picture.bars):
        top = _ROW * row + 32
        pen.text((8, top), bar.label, fill="black", font_size=12)
        pen.rectangle((_BAR_LEFT, top, _BAR_LEFT + _BAR_WIDTH, top + 14), fill=_GREY)
        if bar.share > 0:
            pen.rectangle(
                (_BAR_LEFT, top, _BAR_LEFT + bar.share * _BAR_WIDTH, top + 14), fill=bar.colour
            )
        pen.text((_BAR_LEFT + _BAR_WIDTH + 8, top), bar.note, fill="black", font_size=12)
    return np.array(image)


def _label(name: str) -> str:
    text = printable(name)
    return text if len(text) <= _LABEL_LETTERS else text[: _LABEL_LETTERS - 1] + "…"
