"""A radial distribution feeder."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.base import Input, Name, NonNegative, Number, Positive
from scenarios.references import OR_FILE


class FeederLine(Input):
    """A line, and the node at its far end."""

    from_node: Name
    """The end nearer to the grid."""
    to_node: Name
    resistance_ohm: NonNegative
    reactance_ohm: NonNegative
    limit_mva: Positive | None = None
    """At either end. Absent: unlimited."""
    load_weight: NonNegative = 0.0
    """The customers' load is spread over the nodes in proportion to this."""
    reactive_ratio: Number = 0.0
    """The MVAr that the node's load takes for each MW."""


class Feeder(Input):
    """Its root is the one node that no line leads to. Devices run at a power factor of 1."""

    kilovolts: Annotated[float, Field(ge=0.1, le=1000)]
    """Line to line."""
    lines: Annotated[tuple[FeederLine, ...], OR_FILE, Field(min_length=1, max_length=1000)]
    root_voltage: Annotated[float, Field(ge=0.8, le=1.2)] = 1.0
    """Per unit, as are the limits."""
    min_voltage: Annotated[float, Field(ge=0.7, le=1)] = 0.95
    max_voltage: Annotated[float, Field(ge=1, le=1.3)] = 1.05

    @property
    def nodes(self) -> list[str]:
        """The far end of each line."""
        return [line.to_node for line in self.lines]

    @property
    def root(self) -> str:
        return min({line.from_node for line in self.lines} - set(self.nodes))

    def path(self, line: int) -> list[int]:
        """The lines from this one back to the root."""
        feeding, found = {node: position for position, node in enumerate(self.nodes)}, [line]
        while (above := feeding.get(self.lines[found[-1]].from_node)) is not None and len(found) <= len(
            feeding
        ):
            found.append(above)
        return found

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        nodes = self.nodes
        if twice := [node for position, node in enumerate(nodes) if node in nodes[:position]]:
            raise ValueError(f"two lines lead to '{twice[0]}', but a feeder is radial")
        roots = sorted({line.from_node for line in self.lines} - set(nodes))
        if len(roots) != 1 or any(len(self.path(line)) > len(nodes) for line in range(len(nodes))):
            raise ValueError(f"all lines must lead away from one root, with no loop; roots found: {roots}")
        if not self.min_voltage <= self.root_voltage <= self.max_voltage:
            raise ValueError("root_voltage must lie between min_voltage and max_voltage")
        return self
