"""Lines that limit one flow share one shadow price, which the solver gives to any one of them."""

import pytest

import gridagora
from tests.support import simulate


def line(name, ends, limit_mw, reactance=0.1):
    return {
        "name": name,
        "from_bus": ends[0],
        "to_bus": ends[1],
        "reactance": reactance,
        "limit_mw": limit_mw,
    }


def explained(folder, lines):
    """Power costs 10 at a, and 50 at b, where 300 MW are wanted."""
    run = simulate(
        folder,
        buses=[
            {"name": name} for name in sorted({one[end] for one in lines for end in ("from_bus", "to_bus")})
        ],
        lines=lines,
        units=[
            {"name": "cheap", "bus": "a", "max_mw": 500, "marginal_cost": 10},
            {"name": "dear", "bus": "b", "max_mw": 500, "marginal_cost": 50},
        ],
        loads=[{"name": "town", "bus": "b", "mw": 300}],
        real_time={"enabled": False},
    )
    return gridagora.explain(run, f"{run.days[0]} 12:00", bus="b")


@pytest.mark.parametrize(
    "lines",
    [
        [line("one", "ab", 100), line("two", "ab", 100)],
        [line("one", "ab", 100), line("two", "ba", 50, reactance=0.2)],
        [line("one", "am", 100), line("two", "mb", 100)],
    ],
)
def test_all_the_lines_that_limit_one_flow_are_named(tmp_path, lines):
    found = explained(tmp_path, lines)
    assert sorted(found.binding_lines) == ["one", "two"]
    assert "if they were raised together" in str(found)


def test_a_line_with_room_beside_a_full_one_is_not_named(tmp_path):
    found = explained(tmp_path, [line("one", "ab", 100), line("two", "ab", 101)])
    assert (found.binding_lines, found.limits[0].full_with) == (["one"], [])
    assert "one more MW of it would save 80.00" in str(found)
