"""What the command line shows to a person. Users' names are always printed as plain text."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from simulation.labels import bears_cost, kind_label, strategy_label

if TYPE_CHECKING:
    from rich.console import Console

    from simulation.studies.opening import Opening


_CURSOR_CONTROLS = dict.fromkeys(map(ord, "\a\b\v\f\r"))
_MOST_AGENT_ROWS = 15
_HEADLINES = (
    ("day_ahead_cost", "Day-ahead cost"),
    ("production_cost", "Production cost"),
    ("consumer_payment", "Consumer payment"),
    ("make_whole_payment", "Make-whole payments"),
    ("congestion_rent", "Congestion rent"),
    ("consumption_mwh", "Consumption (MWh)"),
    ("unserved_mwh", "Unserved (MWh)"),
    ("emissions_t", "Emissions (t)"),
)


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def tell(message: str) -> None:
    print(message.translate(_CURSOR_CONTROLS), file=sys.stderr, flush=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    from rich.table import Table

    table = Table(box=None, pad_edge=False, show_header=any(headers))
    for position, header in enumerate(headers):
        table.add_column(header, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    _console().print(table)


def show_answer(answer: Sequence[str], opening: "Opening | None") -> None:
    """A study's first sentence, its opening table, and the sentences that follow."""
    if opening is None:
        print("\n".join(answer))
        return
    print(answer[0], end="\n\n", flush=True)
    rows = opening.as_text()
    show_table(list(rows.columns), rows.to_numpy().tolist())
    print("\n".join(["", opening.key, *answer[1:]]))


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[float, int], None]]:
    """Takes the number done and the total. A bar on a terminal; elsewhere, a line for each whole unit."""
    console = _console(stderr=True)
    if not console.is_terminal:
        yield (
            lambda done, total: tell(f"{unit} {done:.0f} of {total}") if done and done == int(done) else None
        )
        return
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    count = TextColumn(f"{{task.completed:.4g}} of {{task.total}} {unit}s")
    with Progress(BarColumn(), count, TimeElapsedColumn(), TimeRemainingColumn(), console=console) as bar:
        task = bar.add_task("", total=1)
        yield lambda done, total: bar.update(task, completed=round(done, 1), total=total)


def show_summary(summary: dict[str, Any]) -> None:
    rows = [(label, f"{round(summary[key]):,}") for key, label in _HEADLINES]
    show_table(("", ""), [*rows, ("Largest day-ahead gap", f"{summary['largest_day_ahead_gap']:.2%}")])
    _console().print()
    _show_agents(summary["agents"])


def _show_agents(agents: dict[str, Any]) -> None:
    """Many agents are added up by kind and strategy. A load with no tariff has a cost, and not a loss."""
    groups = defaultdict(list)
    for name, agent in agents.items():
        single = name if len(agents) <= _MOST_AGENT_ROWS else ""
        groups[bears_cost(agent), kind_label(agent["kind"]), agent["strategy"], single].append(name)
    tables = defaultdict(list)
    for (is_cost, kind, strategy, _), names in sorted(groups.items()):
        sign = -1 if is_cost else 1
        totals = (sign * sum(agents[name][key] for name in names) for key in ("planned_profit", "profit"))
        label = names[0] if len(names) == 1 else f"{len(names)} agents"
        row = label, kind, strategy_label(strategy), *(f"{round(total):,}" for total in totals)
        tables["Cost" if is_cost else "Profit"].append(row)
    for position, (result, rows) in enumerate(tables.items()):
        if position:
            _console().print()
        show_table(("Agent", "Kind", "Strategy", "Planned", result), rows, text_columns=3)
