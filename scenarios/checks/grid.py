"""What can be wrong with branches and with the security rules."""

from collections.abc import Iterator

from scenarios.base import Problem, matching
from scenarios.checks.base import problems
from scenarios.errors import suggestion
from scenarios.grid import DcLink, Line
from scenarios.rules import Security
from scenarios.scenario import Scenario


@problems.register
def _line(line: Line, scenario: Scenario) -> Iterator[Problem]:
    low, high = line.flow_range_mw(scenario.base_mva)
    if low >= high:
        yield (), f"its angle limits allow no flow within its limit of {line.limit_mw:g} MW"


@problems.register
def _dc_link(link: DcLink, scenario: Scenario) -> Iterator[Problem]:
    if not link.is_free and scenario.day_ahead.clearing == "stochastic":
        key = "loss_share" if link.loss_share else "marginal_cost"
        yield (key,), "cannot be combined with day_ahead.clearing: stochastic"


@problems.register
def _security(security: Security, scenario: Scenario) -> Iterator[Problem]:
    names = [line.name for line in scenario.lines]
    for pattern in security.outages:
        if pattern != "*" and not matching(pattern, names):
            yield ("outages",), f"'{pattern}' matches no line{suggestion(pattern, names)}"
