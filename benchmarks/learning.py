"""Learning days of `six-bus` against days at cost: `python -m benchmarks.learning [days]`.

The wind of the example is repeated to last, and offers and prices are capped at 300.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

import gridagora
from agents.genco.price_learning.bidder import PriceLearner
from benchmarks.measure import measure, print_table
from benchmarks.processes import ROOT

_OWN_WORK = ("open_day", "day_ahead_bids", "real_time_bids", "receive_publication", "save")
_FIRMS = {"North Power": "coal_*", "Harbour Energy": "gas_*", "Breeze": ["ridge_wind", "plain_solar"]}


def _overrides(strategy: str, days: int) -> dict[str, Any]:
    example = yaml.safe_load((ROOT / "scenarios/examples/six-bus/scenario.yaml").read_text())
    firms = [
        {"name": name, "kind": "genco", "assets": own, "strategy": strategy} for name, own in _FIRMS.items()
    ]
    return {
        "days": days,
        "series.wind.values": example["series"]["wind"]["values"] * (days // 3 + 1),
        "agents": [*firms, *(agent for agent in example["agents"] if agent["kind"] != "genco")],
        "policy.offer_cap": 300,
        "policy.price_cap": 300,
        "output.days_per_file": 30,
    }


def _run(strategy: str, days: int) -> tuple[float, float]:
    """The CPU seconds that the learners themselves took, and what consumers paid."""
    own_seconds = 0.0

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal own_seconds
            began = time.process_time()
            answer = method(*arguments)
            own_seconds += time.process_time() - began
            return answer

        return call

    for name in _OWN_WORK:
        setattr(PriceLearner, name, timed(getattr(PriceLearner, name)))
    with tempfile.TemporaryDirectory() as folder:
        run = gridagora.run(
            gridagora.load_scenario("six-bus", _overrides(strategy, days)), Path(folder) / "run"
        )
        return own_seconds, run.summary["consumer_payment"]


def _rows(days: int) -> Iterator[tuple[str, ...]]:
    """Days at cost repeat with the wind, so a tenth as many of them serve as the baseline."""
    at_cost = None
    for strategy, count in (("cost", max(days // 10, 1)), ("price_learning", days)):
        measured = measure(_run, strategy, count)
        own_seconds, paid = measured.value
        at_cost = at_cost or (measured.cpu_seconds / count, paid / count)
        yield (
            f"{count} days, `{strategy}`",
            f"{measured.cpu_seconds:.0f} s",
            f"{measured.cpu_seconds / count / at_cost[0]:.2f}",
            f"{own_seconds / measured.cpu_seconds:.0%}",
            f"{measured.peak_mb:.0f} MB",
            f"{paid / count / at_cost[1]:.2f}",
        )


if __name__ == "__main__":
    headers = "work", "CPU", "a day over cost", "in the learners", "memory", "daily payment over cost"
    print_table(headers, _rows(int(sys.argv[1]) if sys.argv[1:] else 1000))
