"""The parts of format 1 that all kinds share, and errors that name the place and the cure."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, NotRequired, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from reusable_env import limits
from reusable_env.errors import ReusableError, suggest

FORMAT = 1

_Document = TypeVar("_Document")


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}. Write a number.")
    return value


def _within_range(value: float) -> float:
    if value > limits.LARGEST_NUMBER or 0 < value < limits.SMALLEST_NUMBER:
        raise ValueError(
            f"is {value:g}, outside the limits of {limits.SMALLEST_NUMBER:g} to "
            f"{limits.LARGEST_NUMBER:g}. Use other units."
        )
    return value


_NUMBER = BeforeValidator(_not_a_flag)
Amount = Annotated[float, Field(ge=0, le=limits.LARGEST_NUMBER, allow_inf_nan=False), _NUMBER]
Positive = Annotated[
    float, Field(gt=0, allow_inf_nan=False), _NUMBER, AfterValidator(_within_range)
]
Chance = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), _NUMBER]
Steps = Annotated[int, Field(ge=0, le=limits.DURATION), _NUMBER]
Count = Annotated[int, Field(ge=1, le=limits.HORIZON), _NUMBER]
Name = Annotated[str, Field(min_length=1)]


def only_keys_of(shape: type) -> BeforeValidator:
    """Return a validator that refuses keys which the typed dict ``shape`` does not have."""
    known = list(shape.__annotations__)

    def check(table: Any) -> Any:
        if isinstance(table, dict):
            for key in table:
                if key not in known:
                    raise ValueError(f"has the unknown key {key!r}. {suggest(key, known)}")
        return table

    return BeforeValidator(check)


class Header(TypedDict):
    """The keys of every kind of problem."""

    name: NotRequired[Name]
    horizon: Count
    resources: Annotated[dict[Name, Positive], Field(min_length=1, max_length=limits.RESOURCES)]
    objectives: Annotated[dict[Name, Positive], Field(min_length=1, max_length=limits.OBJECTIVES)]


def validate(adapter: TypeAdapter[_Document], document: object) -> _Document:
    """Check a document against its shape, and return a clean copy. Report the first fault."""
    try:
        return adapter.validate_python(document)
    except ValidationError as error:
        fault = error.errors(include_url=False)[0]
    shown = reprlib.repr(fault["input"])
    if fault["type"] == "missing":
        complaint = "is missing. Add this key."
    elif fault["type"] == "value_error":
        complaint = str(fault["ctx"]["error"])
    elif fault["type"] == "too_long":
        complaint = f"is over the limit of {fault['ctx']['max_length']:,} entries. Use fewer."
    elif fault["type"] in ("too_short", "string_too_short"):
        complaint = "is empty. Give it at least one entry or letter."
    elif isinstance(fault["input"], float) and not math.isfinite(fault["input"]):
        complaint = f"is {shown}. Write a finite number."
    else:
        complaint = f"is {shown}. {fault['msg'].replace('Input should', 'It must')}."
    raise ReusableError(f"{_place(document, fault['loc'])} {complaint}")


def _place(document: Any, path: Sequence[str | int]) -> str:
    """Spell a path as ``types[1 'silver'].probability``."""
    text = ""
    for position, part in enumerate(path):
        if isinstance(part, int) and isinstance(document, list | tuple):
            document = document[part]
            text += entry(part, document)
        elif isinstance(document, Mapping) and (part in document or position == len(path) - 1):
            # Parts that the document does not have are pydantic's labels for a union's members.
            document = document.get(part)
            text += f".{part}"
    return text.removeprefix(".") or "the problem"


def entry(index: int, table: object) -> str:
    """Spell a list's entry by its number, and by its name if it has one."""
    name = table.get("name") if isinstance(table, Mapping) else None
    return f"[{index} {name!r}]" if isinstance(name, str) else f"[{index}]"


def check_names(place: str, names: Iterable[str], known: Mapping[str, Any], what: str) -> None:
    """Refuse a reference to a resource, objective or product that is not declared."""
    for name in names:
        if name not in known:
            raise ReusableError(
                f"{place} names the unknown {what} {name!r}. {suggest(name, known)}"
            )


def check_cells(cells: int, what: str, cure: str = "Merge types or actions.") -> None:
    """Refuse tables that would be too large."""
    if cells > limits.MODEL_CELLS:
        raise ReusableError(
            f"{what} is {cells:,}, over the limit of {limits.MODEL_CELLS:,}. {cure}"
        )


def scale_to_one(chances: Sequence[float]) -> list[float]:
    """Return chances that sum to 1 from ones that do so up to rounding, or raise ValueError."""
    total = math.fsum(chances)
    if abs(total - 1) > 1e-6 and not rounded_from_one(chances, slack=0.021):
        raise ValueError(f"has probabilities that sum to {total:.6g}. Make them sum to 1.")
    return [chance / total for chance in chances]


def rounded_from_one(chances: Sequence[float], slack: float) -> bool:
    """Tell whether these look like chances that summed to 1 before rounding, as 0.333 × 3 does."""
    total = math.fsum(chances)
    if abs(total - 1) > slack:
        return False
    for digits in range(2, 10):
        if all(round(chance, digits) == chance for chance in chances):
            return all(abs(chance / total - chance) <= 0.7 * 10.0**-digits for chance in chances)
    return False
