"""Where the buses stand on a map."""

import numpy as np

from scenarios.scenario import Scenario

_MOST_FOR_DISTANCES, _MOST_FOR_SPRINGS = 300, 499


def has_coordinates(scenario: Scenario) -> bool:
    """Buses that all stand at one place, as where a file has zeros, have none."""
    places = {(bus.x, bus.y) for bus in scenario.buses}
    return (None, None) not in places and len(places) > 1


def bus_places(scenario: Scenario) -> np.ndarray:
    """A row of x and y for each bus: its coordinates if all have them, and else a schematic place."""
    if has_coordinates(scenario):
        return np.array([(bus.x, bus.y) for bus in scenario.buses], float)
    if len(scenario.buses) == 1:
        return np.zeros((1, 2))
    import networkx as nx  # It is slow to load, and a market of one bus has no use for it.

    graph = nx.Graph()
    graph.add_nodes_from(bus.name for bus in scenario.buses)
    graph.add_edges_from((b.from_bus, b.to_bus) for b in (*scenario.lines, *scenario.dc_links))
    if nx.is_connected(graph) and len(graph) <= _MOST_FOR_DISTANCES:
        # From a circle alone it often ends with lines that cross. The circle parts buses that would coincide.
        spectral, circle = nx.spectral_layout(graph), nx.circular_layout(graph)
        at = nx.kamada_kawai_layout(graph, pos={bus: spectral[bus] + 0.1 * circle[bus] for bus in graph})
    elif len(graph) <= _MOST_FOR_SPRINGS:
        at = nx.spring_layout(graph, seed=0)
    else:
        at = nx.spectral_layout(graph)
    return np.array([at[bus.name] for bus in scenario.buses])
