"""The units that headers state, and what turns them into the simulation's."""

import re
from typing import Literal, NamedTuple

import numpy as np

# What a field holds: megawatts, kilowatts, or money for a megawatt hour.
Measure = Literal["MW", "kW", "per MWh"]

_IN_MW = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_MONEY = r"[$€£]|eur|euros?|usd|gbp|chf|aud|cad|nok|sek|dkk|pln|ct|cents?|c|p|¢"
_UNIT = (
    rf"(?:(?P<money>{_MONEY})(?: ?/ ?|[ _]per[ _]|[ _]))?(?P<prefix>[kmgt]?)w(?P<hours>hr?)?"
    r"(?:_?(?:el|th|e))?(?P<rate>/h)?"
)
_ALONE = re.compile(_UNIT)
# In brackets, after "in", or as a header's last word; but not as a size, as in "turbine 5 MW".
_STATED = [
    re.compile(form)
    for form in (
        rf"(?:[\[(]|, |\bin ){_UNIT} ?(?:[\]),;]|$)",
        rf"(?:^|(?<![\d/])[ _-]|(?<=\d)_){_UNIT}$",
        rf"^{_UNIT}_",
    )
]
# Elsewhere in a header, only the symbol's own spelling tells it from a name.
_SYMBOL = re.compile(r"(?<![\w/])(?<!\d )[kMG]Wh?(?!\w)(?! ?/ ?(?!\d|¼|quarter|interval))")
_OTHER_UNITS = re.compile(
    rf"(?:[km]?(?:{_MONEY})|[kmgt]?w(?:hr?)?|mvar?|kv|p\.?u\.?|%|h|hrs?|hours?|min|minutes|t|tonnes?|kg|tco2"
    r"|mmbtu|btu|gj|°c|utc|share|years?)(?: ?(?:/|per) ?[\w -]+)*"
)


class Unit(NamedTuple):
    name: str
    kind: Literal["power", "energy", "price"]
    size: float
    """In MW, in MWh, or in money for a MWh."""

    @property
    def measure(self) -> Measure:
        return "per MWh" if self.kind == "price" else "MW"

    def factor(self, measure: Measure, minutes: np.ndarray) -> np.ndarray | None:
        """For values that each hold for `minutes`. None if the unit measures something else."""
        if (self.kind == "price") != (measure == "per MWh"):
            return None
        size = self.size * (1000 if measure == "kW" else 1)
        return size * 60 / minutes if self.kind == "energy" else np.full(len(minutes), size)


def _unit(found: re.Match[str], text: str) -> Unit | None:
    start = found.start("money") if found["money"] else found.start("prefix")
    name = text[start : found.end()].strip(" _]),;")
    size = _IN_MW[found["prefix"]]
    if found["money"]:
        cents = found["money"] in ("ct", "cent", "cents", "c", "p", "¢")
        return Unit(name, "price", (0.01 if cents else 1) / size) if found["hours"] else None
    return Unit(name, "energy" if found["hours"] and not found["rate"] else "power", size)


def parse_unit(text: str) -> Unit | None:
    """A unit alone, such as `kW`, `[MWh]` or `ct/kWh`."""
    text = text.strip(" []()")
    found = _ALONE.fullmatch(text.lower())
    return _unit(found, text) if found else None


def stated_unit(header: str) -> Unit | None:
    """The unit in a header such as `Load [kW]`, `load_gwh` or `Price in ct/kWh`."""
    header = re.sub(r"(?<=[a-z]{2})(?=[KMG]Wh?$)|(?<=[a-z]{2})(?=kWh?$)", " ", header)
    for form in _STATED:
        found = form.search(header.lower())
        # A lone W could be the west, and only brackets make it a watt.
        if found and (found["prefix"] or found["hours"] or found[0][0] in "[("):
            return _unit(found, header)
    symbol = _SYMBOL.search(header)
    return parse_unit(symbol[0]) if symbol else None


def is_unit(cell: str) -> bool:
    return bool(parse_unit(cell) or _OTHER_UNITS.fullmatch(cell.strip(" []()").lower()[:40]))


def fits_key(unit: str, key: str) -> bool:
    """Whether a table's column in this unit can be taken as it is."""
    text = unit.strip(" []()").lower()
    if text == "%" or re.match(r"(?:[km] ?(?:[$€£]|eur|usd|gbp)|ct|cents?|kg)\b|[km][$€£]", text):
        return False
    expected = "k" if re.search(r"(?:^|_)kwh?(?:_|$)", key) else "m"
    return all(prefix == expected for prefix in re.findall(r"\b([kmgt]?)w(?:hr?)?\b", text))


def known_unit(text: str) -> str:
    if parse_unit(text) is None:
        raise ValueError(f"'{text}' is not a unit such as MW, kW, MWh or ct/kWh")
    return text
