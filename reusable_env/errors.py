"""The error that a user's mistake raises, and help with wording it."""

from __future__ import annotations

import contextlib
import difflib
import importlib.util
import reprlib
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np

_MOST_LISTED = 16
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 100
_BRIEF.maxlevel = 2


class ReusableError(ValueError):
    """A mistake in the user's input. The message names the place and the cure."""


def shown(value: object) -> str:
    """Quote a user's value for a message, cut short if it is long."""
    return _BRIEF.repr(value)


def nearest(name: object, known: Iterable[str]) -> str | None:
    """Return the known name that ``name`` looks like a slip for, if there is one."""
    folded = {_plain(other).casefold(): other for other in known}
    close = difflib.get_close_matches(_plain(name).casefold().strip(), folded, n=1)
    return folded[close[0]] if close else None


def suggest(name: object, known: Iterable[str]) -> str:
    """Return the cure for an unknown name: the nearest known one, or else the choices."""
    names = list(known)
    if (meant := nearest(name, names)) is not None:
        alike = name != meant and _plain(name) == _plain(meant)
        return f"Did you mean {shown(meant)}?" + " It is typed with other Unicode letters." * alike
    if not names:
        return "There are none to choose from."
    listed = ", ".join(map(shown, names[:_MOST_LISTED]))
    return f"Choose from {listed}{', …' if len(names) > _MOST_LISTED else '.'}"


def check_choice(what: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not among the known ones."""
    names = list(known)
    if name not in names:
        raise ReusableError(f"Unknown {what} {shown(name)}. {suggest(name, names)}")


def check_whole(what: str, value: object, low: int, high: int) -> int:
    """Return ``value`` as an int, refusing all but whole numbers from ``low`` to ``high``."""
    if isinstance(value, float | np.floating) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ReusableError(
            f"{what} is {shown(value)}. Give a whole number from {low:,} to {high:,}."
        )
    return int(value)


def check_number(what: str, value: object, low: float, high: float) -> float:
    """Return ``value`` as a float, refusing all but numbers from ``low`` to ``high``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if low <= float(value) <= high:
                return float(value)
    raise ReusableError(f"{what} is {shown(value)}. Give a number from {low:g} to {high:g}.")


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Say in one line what to install when an optional dependency is missing."""
    if importlib.util.find_spec(module) is None:
        raise ReusableError(
            f"{purpose} needs the {extra!r} extra: run pip install '.[{extra}]' in the "
            "reusable-env checkout."
        )


def _plain(name: object) -> str:
    """Give one spelling to letters that Unicode can write in several ways."""
    return unicodedata.normalize("NFKC", str(name))
