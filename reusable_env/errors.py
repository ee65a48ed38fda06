"""The error that a user's mistake raises, and help with wording it."""

from __future__ import annotations

import difflib
import importlib.util
from collections.abc import Iterable
from numbers import Integral, Real

_MOST_LISTED = 16


class ReusableError(ValueError):
    """A mistake in the user's input. The message names the place and the cure."""


def suggest(name: object, known: Iterable[str]) -> str:
    """Return the cure for an unknown name: the nearest known one, or else the choices."""
    names = list(known)
    folded = {other.casefold(): other for other in names}
    nearest = difflib.get_close_matches(str(name).casefold().strip(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    if not names:
        return "There are none to choose from."
    listed = ", ".join(repr(other) for other in names[:_MOST_LISTED])
    return f"Choose from {listed}{', …' if len(names) > _MOST_LISTED else '.'}"


def check_choice(what: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not among the known ones."""
    names = list(known)
    if name not in names:
        raise ReusableError(f"Unknown {what} {name!r}. {suggest(name, names)}")


def check_whole(what: str, value: object, low: int, high: int) -> int:
    """Return ``value`` as an int, refusing all but whole numbers from ``low`` to ``high``."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ReusableError(f"{what} is {value!r}. Give a whole number from {low:,} to {high:,}.")
    return int(value)


def check_number(what: str, value: object, low: float, high: float) -> float:
    """Return ``value`` as a float, refusing all but numbers from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ReusableError(f"{what} is {value!r}. Give a number from {low:g} to {high:g}.")
    return float(value)


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Say in one line what to install when an optional dependency is missing."""
    if importlib.util.find_spec(module) is None:
        raise ReusableError(
            f"{purpose} needs the {extra!r} extra: run pip install '.[{extra}]' in the "
            "reusable-env checkout."
        )
