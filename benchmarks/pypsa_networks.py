"""`clear` beside PyPSA: `python -m benchmarks.pypsa_networks NETWORK[,SNAPSHOTS,SHEDDING_PRICE]...`.

PyPSA runs in the Python that GRIDAGORA_PEERS names. Times are the CPU seconds of whole processes.
"""

import json
import sys
from pathlib import Path

from benchmarks.measure import print_table
from benchmarks.processes import answer, gridagora, peer


def compare(network: str, *shortened: str) -> tuple[str, ...]:
    options = map("=".join, zip(("--snapshots", "--shedding-price"), shortened, strict=False))
    own, other = gridagora("clear", network, "--json", *options), peer("pypsa_network", network, *shortened)
    objective, theirs = json.loads(own.value)["objective"], answer(other)
    return (
        Path(network).name,
        f"{objective:,.2f}",
        f"{abs(objective / theirs['objective'] - 1):.0e}",
        *(f"{seconds:.1f}" for seconds in (own.cpu_seconds, other.cpu_seconds, theirs["cpu_seconds"])),
        f"{own.peak_mb:.0f} / {other.peak_mb:.0f}",
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    print_table(
        ("network", "objective", "difference", "ours", "PyPSA", "without its imports", "peak MB"),
        [compare(*argument.split(",")) for argument in sys.argv[1:]],
    )
