"""Environments for reinforcement learning, in which a step is a market day. They need the extra `rl`.

>>> import gridagora
>>> from gridagora.rl import MarketEnv, ParallelMarketEnv
>>> scenario = gridagora.load_scenario({
...     "start": "2030-01-07",
...     "days": 2,
...     "real_time": {"enabled": False},
...     "buses": [{"name": "town"}],
...     "units": [
...         {"name": "coal", "bus": "town", "max_mw": 100, "marginal_cost": 20},
...         {"name": "gas", "bus": "town", "max_mw": 100, "marginal_cost": 50},
...     ],
...     "loads": [{"name": "homes", "bus": "town", "mw": 80}],
... })
"""

from importlib.util import find_spec

if missing := [name for name in ("gymnasium", "pettingzoo") if find_spec(name) is None]:
    raise ModuleNotFoundError(
        f"gridagora.rl needs {' and '.join(missing)}; install the extra with: pip install 'gridagora[rl]' "
        "(in a checkout: pip install '.[rl]')",
        name=missing[0],
    )

from gridagora.rl.environments import MarketEnv, ParallelMarketEnv

__all__ = ["MarketEnv", "ParallelMarketEnv"]
