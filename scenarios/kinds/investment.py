"""What can be built over the years, and who decides. Years are counted from 0, which is a study's first."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from scenarios.assets import Renewable, ThermalUnit
from scenarios.base import Input, Name, Names, NonNegative, Positive, Share
from scenarios.kinds.stochastic import Confidence
from scenarios.storage import Storage

Rate = Annotated[float, Field(ge=0, le=1)]
YearCount = Annotated[int, Field(ge=0, le=1000)]
#: By the key that describes a block, the scenario's table for it.
BLOCK_TABLES = {"unit": "units", "renewable": "renewables", "storage": "storage"}
#: A technology gives these to each of its plants.
SET_FOR_A_PLANT = (
    "owner", "life_years", "fixed_cost_per_mw_year", "fixed_cost_per_year", "investment_cost_per_mw_year",
    "investment_cost_per_year",
)  # fmt: skip


def annuity_factor(rate: float, years: int) -> float:
    """The equal payment at the end of each of these years that repays a loan of 1."""
    return 1 / sum((1 + rate) ** -year for year in range(1, years + 1))


class Technology(Input):
    """A kind of plant that can be built at one bus, in blocks. Give one of `unit`, `renewable`, `storage`
    and `like`. Its MW are a block's `max_mw`, or a store's `discharge_mw`."""

    name: Annotated[str, Field(min_length=1, max_length=150)]
    unit: ThermalUnit | None = None
    """One block, with no `name`. It may name the scenario's series."""
    renewable: Renewable | None = None
    """The same for a renewable plant, which needs a `max_mw`."""
    storage: Storage | None = None
    """The same for a store."""
    like: Name | None = None
    """A unit, renewable plant or store of the scenario, of which a block is a copy."""
    divisible: bool = False
    """Whether a part of a block can be built."""
    overnight_cost_per_mw: NonNegative | None = None
    """What building costs, as one sum on the day that the plant opens."""
    investment_cost_per_mw_year: NonNegative | None = None
    """The annuity that repays that sum over the plant's life, in place of `overnight_cost_per_mw`."""
    fixed_cost_per_mw_year: NonNegative = 0.0
    """What closing the plant would save."""
    discount_rate: Rate | None = None
    """For each year, net of inflation. Absent: the study's."""
    lead_years: Annotated[int, Field(ge=0, le=15)] = 2
    """From the order to the first year in service."""
    life_years: Annotated[int, Field(ge=1, le=200)] = 25
    max_mw: NonNegative | None = None
    """The most of it that may stand at any time, without the scenario's own plants. Absent: no limit."""
    max_mw_per_year: NonNegative | None = None
    """The most that may open in one year. Absent: no limit."""
    from_year: YearCount = 0
    """The first year in which a plant may open, where the study's first year is 0."""
    until_year: YearCount | None = None
    """The last such year."""

    @model_validator(mode="before")
    @classmethod
    def _named_blocks(cls, row: Any) -> Any:
        if not isinstance(row, dict):
            return row
        blocks = {key: row[key] for key in BLOCK_TABLES if isinstance(row.get(key), dict)}
        return row | {key: {"name": "block"} | block for key, block in blocks.items()}

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        given = [key for key in (*BLOCK_TABLES, "like") if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError("give exactly one of unit, renewable, storage and like")
        for key in SET_FOR_A_PLANT:
            if getattr(self.unit or self.renewable or self.storage, key, None) is not None:
                raise ValueError(f"{given[0]}.{key}: a plant takes this from its technology and its investor")
        if self.renewable and self.renewable.max_mw is None:
            raise ValueError("renewable.max_mw is required, as it is the size of a block")
        if self.overnight_cost_per_mw is not None and self.investment_cost_per_mw_year is not None:
            raise ValueError("give overnight_cost_per_mw or investment_cost_per_mw_year, not both")
        if not (
            self.overnight_cost_per_mw or self.investment_cost_per_mw_year or self.fixed_cost_per_mw_year
        ):
            raise ValueError(
                "it costs nothing; give overnight_cost_per_mw, investment_cost_per_mw_year or "
                "fixed_cost_per_mw_year"
            )
        if self.until_year is not None and self.until_year < self.from_year:
            raise ValueError(f"until_year ({self.until_year}) is before from_year ({self.from_year})")
        return self

    def may_open_in(self, year: int) -> bool:
        return self.from_year <= year and (self.until_year is None or year <= self.until_year)


class Investor(Input):
    """A firm that builds plants, and closes those that it owns."""

    name: Annotated[str, Field(min_length=1, max_length=150)]
    """If the scenario has an agent of this name, the investor owns that agent's plants."""
    technologies: Names = ("*",)
    """What it may build; `*` and `?` match any text and any one character."""
    owns: Names = ()
    """Further agents of the scenario whose plants are its own, such as an operator of stores."""
    objective: Literal["expected_value", "cvar"] = "expected_value"
    """What it takes a year's uncertain profit to be worth."""
    confidence: Confidence = 0.8
    """For `cvar`: the CVaR is the mean profit in the worst `1 - confidence` of years."""
    cvar_weight: Share = 0.5
    """For `cvar`: the weight of the CVaR. The expected value has the rest."""
    strategic: bool = False
    """Whether it counts what one plant more or less does to the profit of its other plants."""

    @model_validator(mode="after")
    def _risk_needs_cvar(self) -> Self:
        for key in ("confidence", "cvar_weight"):
            if self.objective != "cvar" and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} goes only with `objective: cvar`")
        return self


#: Who builds where no investor is listed, and how a plant that no investor owns is judged.
FREE_ENTRY = Investor(name="entrants")


class InvestmentRules(Input):
    technologies: Annotated[tuple[Technology, ...], Field(max_length=100)] = ()
    """What can be built."""
    investors: Annotated[tuple[Investor, ...], Field(max_length=100)] = ()
    """Absent: anybody may build anything, by expected value and without market power."""
    discount_rate: Rate = 0.07
    """For each year, net of inflation."""
    forward_years: Annotated[int, Field(ge=0, le=15)] | None = None
    """With a capacity market: how many years ahead its auction is held. Absent: the longest `lead_years`."""
    reference_technology: Name | None = None
    """With a capacity market: the technology from whose costs each year's demand curves are derived, in place
    of the areas' `net_cone` and `cone`. Absent: the scenario's curves."""
    reliability_hours: Annotated[Positive, Field(le=1000)] | None = None
    """With a `reference_technology`: the loss-of-load hours in a year at which the curves pay its net cost.
    Absent: its yearly cost for each MW of credit, over the value of lost load."""
    outlook_draws: Annotated[int, Field(ge=10, le=100_000)] = 600
    """How many days with random outages and forecast errors investors draw to foresee a year."""

    @property
    def builders(self) -> tuple[Investor, ...]:
        return self.investors or (FREE_ENTRY,)

    @property
    def auction_lead(self) -> int:
        longest = max((technology.lead_years for technology in self.technologies), default=0)
        return longest if self.forward_years is None else self.forward_years

    def rate_of(self, technology: Technology) -> float:
        return self.discount_rate if technology.discount_rate is None else technology.discount_rate

    def annuity_per_mw(self, technology: Technology) -> float:
        if technology.overnight_cost_per_mw is None:
            return technology.investment_cost_per_mw_year or 0.0
        return technology.overnight_cost_per_mw * annuity_factor(
            self.rate_of(technology), technology.life_years
        )
