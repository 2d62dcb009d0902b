"""One firm's assets and its strategy, as they are given to a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gridagora.models._setting import ONE_BUS, Setting, Stretch, rows_of
from scenarios.base import Input
from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.python_values import plain

FIRM = "the firm"


def _of_frame(row: pd.Series, naming: str) -> Any:
    """A DataFrame's row, which has its label as the name of the Series."""
    if not all(isinstance(key, str) for key in row.index):
        return row
    return ({naming: row.name} if isinstance(row.name, str) else {}) | row.dropna().to_dict()


def table(given: Any, argument: str, naming: str = "name") -> Any:
    """Rows as a scenario holds them. A single row may stand alone."""
    if isinstance(given, Mapping | Input | pd.Series):
        given = [given]
    if not isinstance(given, list | tuple | pd.DataFrame):
        raise InputError(f"{argument}: expected a dict, a list of dicts or a DataFrame, found {given!r:.60}")
    if not len(given):
        raise InputError(f"{argument}: is empty")
    if isinstance(given, pd.DataFrame):
        return plain(given, argument)
    return plain([_of_frame(row, naming) if isinstance(row, pd.Series) else row for row in given], argument)


def strategy_keys(strategy: Any, names: Sequence[str]) -> dict[str, Any]:
    """The first of `names` is the default."""
    keys = plain(strategy, "strategy")
    keys = {"name": keys} if isinstance(keys, str) else keys
    if not isinstance(keys, dict):
        raise InputError(
            f"strategy: expected a name, or a dict with `name` and its settings, found {strategy!r:.60}"
        )
    if (name := keys.setdefault("name", names[0])) not in names:
        raise InputError(f"strategy: {name!r:.60} is not one of {listed(names)}{suggestion(name, names)}")
    return keys


def firm_document(
    setting: Setting, key: str, assets: Any, argument: str, kind: str, strategy: Any
) -> Located:
    """The assets under the scenario's table `key`, at one bus and with one owner."""
    setting.paths |= {f"agents.{FIRM}.strategy": "strategy"}
    document = setting.opened(
        **{key: table(assets, argument)},
        buses=[{"name": ONE_BUS}],
        agents=[{"name": FIRM, "kind": kind, "strategy": strategy}],
    )
    for number, row in enumerate(rows_of(document), 1):
        row.update(bus=ONE_BUS, owner=FIRM)
        row.setdefault("name", argument if argument != key else f"{key.removesuffix('s')}_{number}")
    return document


def one_asset(setting: Setting, document: Located, key: str, argument: str) -> Stretch:
    """For a model of a single asset."""
    if not isinstance(document[key], list) or len(document[key]) != 1 or not rows_of(document, [key]):
        raise InputError(f"{argument}: expected the keys of one asset, as a dict or a single row")
    setting.paths[f"{key}.{document[key][0]['name']}"] = argument
    return setting.scenario(document)
