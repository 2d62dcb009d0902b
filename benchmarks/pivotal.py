"""What the pivotal test and offer mitigation cost, as a share of the CPU time of the days that they are in.

python -m benchmarks.pivotal [SourceData]
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

from agents.operator.monitor import MarketMonitor
from markets import market_power
from scenarios.loader import load_scenario
from simulation.model import MarketModel

_NO_REAL_TIME = {"real_time.enabled": False}
_THREE_SUPPLIERS = {"policy.mitigation": {"pivotal_suppliers": 3}}


def measure(label: str, source: str, overrides: dict[str, Any]) -> None:
    spent: dict[str, float] = defaultdict(float)

    def clocked(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.process_time()
            result = function(*arguments)
            spent[name] += time.process_time() - began
            return result

        return call

    model = MarketModel(load_scenario(source, overrides))
    methods: dict[str, Any] = {
        name: clocked("mitigation", getattr(MarketMonitor, name)) for name in ("screen", "admit", "record")
    }
    test = clocked("pivotal", market_power._pivotal_on_grid)
    with patch.object(market_power, "_pivotal_on_grid", test), patch.multiple(MarketMonitor, **methods):
        for _ in range(model.inputs.days):
            clocked("day", model.step)()
    day = spent.pop("day")
    shares = ", ".join(
        f"{name} {1000 * seconds / model.inputs.days:.1f} ms ({seconds / day:.2%})"
        for name, seconds in spent.items()
    )
    print(f"{label}: a day {day / model.inputs.days:.2f} s, {shares}", flush=True)


if __name__ == "__main__":
    measure("six-bus without real time", "six-bus", _NO_REAL_TIME)
    measure("six-bus, three pivotal suppliers", "six-bus", _THREE_SUPPLIERS)
    for folder in sys.argv[1:]:
        july = {"start": "2020-07-15", "days": 1}
        measure("RTS-GMLC without real time", folder, july | _NO_REAL_TIME)
        measure("the same with N-1", folder, july | _NO_REAL_TIME | {"security.n_minus_1": True})
        measure("RTS-GMLC, three pivotal suppliers", folder, july | _THREE_SUPPLIERS)
