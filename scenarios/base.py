"""The building blocks of every input type."""

from collections.abc import Iterator, Sequence
from datetime import date
from fnmatch import fnmatchcase
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from scenarios.errors import InputError, suggestion

# Far above any real quantity or price, and far below what the solver takes for infinity.
LARGEST = 1e12

Name = Annotated[str, Field(min_length=1, max_length=200)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]

# The way to a value, and what is wrong with it.
Problem = tuple[Sequence[str | int], str]


def _not_negative(size: float) -> float:
    if size < 0:
        raise ValueError(f"expected greater than 0, found '{size:g}'; or 0 itself, for one that is not built")
    return size


Capacity = Annotated[float, Field(le=LARGEST), AfterValidator(_not_negative)]


def is_zero(written: Any) -> bool:
    """Of a value that is not yet validated."""
    try:
        return float(written) == 0
    except (TypeError, ValueError, OverflowError):
        return False


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) or type(value) in (int, float) else value


Names = Annotated[tuple[Name, ...], BeforeValidator(as_list)]


def whole(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() and len(value) < 9 else value


def iso_date(value: Any) -> Any:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"'{value}' is not a date such as 2020-07-05") from None


IsoDate = Annotated[date, BeforeValidator(iso_date), Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]


def _known_zone(name: str) -> str:
    try:
        if name == "localtime":  # It names the host's zone, which must not reach the results.
            raise KeyError(name)
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones() - {"localtime"})
        raise ValueError(f"'{name}' is not a time zone such as UTC or Europe/Berlin{hint}") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class Input(BaseModel):
    """Frozen data that refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise InputError(
                f"{name}: a scenario cannot be altered; "
                "make another with load_scenario(scenario, {'dotted.path': value})"
            )
        super().__setattr__(name, value)


def _by_name(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


# For a union of inputs told apart by `name`: `strategy: cost` is short for `strategy: {name: cost}`.
BY_NAME = (Field(discriminator="name"), BeforeValidator(_by_name))


def walk(value: Any, path: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Every input and every text inside `value`, with the way to it."""
    if isinstance(value, Input | str):
        yield path, value
    if isinstance(value, Input | dict):
        for key, item in (value if isinstance(value, dict) else vars(value)).items():
            yield from walk(item, (*path, key))
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from walk(item, (*path, index))


def matching(pattern: str, names: Sequence[str]) -> list[str]:
    """The name itself, or those that fit it with `*` as any text and `?` as any one character."""
    if pattern in names:
        return [pattern]
    return [name for name in names if fnmatchcase(name, pattern.replace("[", "[[]"))]
