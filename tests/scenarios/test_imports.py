import ast
from pathlib import Path

import networkx as nx

import scenarios


def imports_within(package: Path) -> nx.DiGraph:
    """Every import counts, also one inside a function or for type checking."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                for alias in node.names:
                    inner = f"{node.module}.{alias.name}"
                    graph.add_edge(module, inner if inner in files else node.module)
    return graph.subgraph(files)


def circles(package: Path) -> list[set[str]]:
    return [group for group in nx.strongly_connected_components(imports_within(package)) if len(group) > 1]


def test_no_imports_run_in_a_circle():
    assert circles(Path(scenarios.__file__).parent) == []


def test_a_circle_through_type_checking_is_found(tmp_path):
    package = tmp_path / "parts"
    package.mkdir()
    (package / "whole.py").write_text("from parts import part\n")
    (package / "part.py").write_text("if TYPE_CHECKING:\n    from parts.whole import Whole\n")
    assert circles(package) == [{"parts.whole", "parts.part"}]
