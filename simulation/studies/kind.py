"""What a kind of study provides. Running, resuming, storing and reporting are the same for all."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from scenarios.base import Input
from scenarios.errors import InputError
from scenarios.plugins import Plugins
from scenarios.scenario import Scenario
from simulation.studies.claims import Claim
from simulation.studies.opening import Opening

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TASKS = 100_000
Frames = dict[str, pd.DataFrame]
Settings = TypeVar("Settings", bound=Input)

# A `functools.partial` of a module's function. It may run on another machine, so it carries all
# that it needs and reads no file. Its frames are stored as Parquet: text column names, no index.
Task = Callable[[], Frames]
# Gives the frames of those of the named tasks that have succeeded.
Stored = Callable[[Iterable[str]], Frames]


@dataclass(frozen=True)
class Chart:
    """`draw` takes the study's tables. It is left out where `table` has no rows."""

    name: str
    title: str
    caption: str
    draw: Callable[[Mapping[str, pd.DataFrame]], "Figure"]
    table: str
    leads: bool = False
    """It comes straight after the opening, before the other small tables."""


@dataclass(frozen=True)
class Inputs:
    """The folder from which a study's paths count, the user's strategies, and the study's file."""

    folder: Path = Path()
    plugins: Plugins = field(default_factory=Plugins)
    place: str = "study"
    #: What the readers of its files have to tell, which joins the study's warnings.
    notes: list[str] = field(default_factory=list)
    #: What the kind knows before any task runs, which joins the tasks' frames for `conclude`.
    frames: Frames = field(default_factory=dict)
    #: By variant, the scenarios that are stored so that its runs can be repeated.
    scenarios: dict[str, Scenario] = field(default_factory=dict)

    def check_task_count(self, count: int, origin: str = "") -> None:
        """A kind whose settings multiply calls this before it builds any task."""
        if not 0 < count <= _MOST_TASKS:
            raise InputError(
                f"{self.place}: a study needs 1 to {_MOST_TASKS:,} tasks, and this has {count:,}{origin}"
            )


@dataclass(frozen=True)
class Findings:
    """`answer` is a few plain sentences. `figures` go into summary.json; `shown` tables into the report."""

    answer: Sequence[str]
    tables: Frames
    figures: Mapping[str, Any] = field(default_factory=dict)
    shown: Mapping[str, str] = field(default_factory=dict)
    """The title of each table that the report prints."""
    warnings: Sequence[str] = ()
    claims: Sequence[Claim] = ()
    """For a paper's study: the paper's main claims, with which the report opens."""
    opening: Opening | None = None
    """The table that follows the first sentence of the answer. The other sentences come after it."""
    cautions: Sequence[str] = ()
    """Why the answer may mislead. They stand out, and are stored with both the answer and the warnings."""
    folded: Sequence[str] = ()
    """The `shown` tables that the reader has to unfold."""
    small_tables: Mapping[str, Opening] = field(default_factory=dict)
    """By name, further tables like the opening, which follow it in the report under their titles."""
    undrawn: Sequence[str] = ()
    """The kind's charts that this report does without."""


@dataclass(frozen=True)
class StudyKind(Generic[Settings]):
    """`settings` holds the keys of a study's file other than format_version, kind, name and description.

    `tasks` reads any files, and names each task. `conclude` gets
    each kind of frame joined over the tasks that succeeded, in the order of the tasks.

    A kind whose tasks depend on results has `later_rounds`. It is asked for each further round once the
    rounds before it are stored, and must give the same tasks for the same results.

    `edition` rises when a release changes what the tasks compute. A study that was begun under an earlier
    edition resumes with the settings that it had, and all of its tasks are computed anew.

    Only `conclude` reads the `reporting_keys`, so a study may be resumed with other values for them.
    """

    settings: type[Settings]
    tasks: Callable[[Settings, Inputs], Mapping[str, Task]]
    conclude: Callable[[Settings, Frames], Findings]
    charts: Sequence[Chart]
    later_rounds: Callable[[Settings, Inputs, Stored], Iterable[Mapping[str, Task]]] | None = None
    edition: int = 1
    reporting_keys: Sequence[str] = ()
