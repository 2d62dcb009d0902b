"""The variants of a scenario that a study compares."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.base import Input, Name
from scenarios.errors import suggestion
from simulation.studies.given import Overrides, Value, recorded

_MOST_VARIANTS = 1000


class Variant(Input):
    name: Name
    set: Overrides = Field(default_factory=dict)
    """Values by dotted path, as with `--set`."""


class Varied(Input):
    variants: Annotated[tuple[Variant, ...], Field(max_length=_MOST_VARIANTS)] = ()
    grid: dict[str, Annotated[tuple[Value, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Lists of values by dotted path. Every combination is run, with each of `variants`."""
    baseline: str | None = None
    """Default: the first variant."""

    def _each(self) -> Iterator[tuple[str, Variant | None, Overrides]]:
        for variant, values in product(self.variants or [None], product(*self.grid.values())):
            chosen = dict(zip(self.grid, values, strict=True))
            words = [f"{path}={recorded(value)}" for path, value in chosen.items()]
            yield ", ".join([variant.name, *words] if variant else words) or "base", variant, chosen

    def expanded(self) -> dict[str, Overrides]:
        return {
            name: {**(variant.set if variant else {}), **chosen} for name, variant, chosen in self._each()
        }

    def combinations(self) -> Iterator[tuple[str, str, Overrides]]:
        """Each variant's name, that of the one in `variants` which it is made from, and its grid values."""
        for name, variant, chosen in self._each():
            yield name, variant.name if variant else "", recorded(chosen)

    @model_validator(mode="after")
    def _variants_differ(self) -> Self:
        if (count := max(len(self.variants), 1) * prod(map(len, self.grid.values()))) > _MOST_VARIANTS:
            raise ValueError(f"that makes {count:,} variants, and the limit is {_MOST_VARIANTS:,}")
        if len(names := self.expanded()) < count:
            raise ValueError("two variants have the same name or the same values")
        if self.baseline is not None and self.baseline not in names:
            raise ValueError(
                f"baseline: there is no variant '{self.baseline}'{suggestion(self.baseline, names)}"
            )
        return self


@dataclass(frozen=True)
class ShortNames:
    """For the variants of a sweep, whose full names repeat every path. Any other keeps its name."""

    corner: str
    """It names the settings once, above the rows of a table."""
    _rows: dict[str, str]
    _texts: dict[str, str]

    @classmethod
    def of(cls, study: Varied, corner: str) -> Self:
        if not study.grid:
            return cls(corner, {}, {})
        ends = [path.partition(".")[2] or path for path in study.grid]
        paths = ends if len(set(ends)) == len(ends) else list(study.grid)
        rows, texts = {}, {}
        for name, variant, chosen in study.combinations():
            own, values = [variant] if variant else [], [str(value) for value in chosen.values()]
            rows[name] = ", ".join([*own, *values])
            texts[name] = ", ".join([*own, *map("=".join, zip(paths, values, strict=True))])
        return cls(", ".join(["variant", *paths] if study.variants else paths), rows, texts)

    def row(self, variant: str) -> str:
        return self._rows.get(variant, variant)

    def text(self, variant: str) -> str:
        return self._texts.get(variant, variant)
