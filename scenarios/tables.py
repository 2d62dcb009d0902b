"""The columns of every result table, shared by those who write them and the audit that reads them."""

import pandas as pd
import pyarrow as pa

from scenarios import forecasting
from scenarios.kinds import capacity, drp, stochastic

_TYPES = {
    "text": pa.string(),
    "time": pa.timestamp("us", tz="UTC"),
    "int": pa.int64(),
    "flag": pa.bool_(),
    "list": pa.list_(pa.float64()),
    "": pa.float64(),
}
_PERIOD = "market:text time:time"
_BID = f"{_PERIOD} resource:text"
#: Days that were stored in format 1 have none of these tables.
SINCE_FORMAT_2 = {
    "plans": "day:text agent:text resource:text planned_profit profit stored_value forecast_error_cost",
    "scenario_security": stochastic.RESULT_COLUMNS["scenario_security"],
    **forecasting.RESULT_COLUMNS,
    **drp.RESULT_COLUMNS,
}
#: These have a file only for days on which they have rows.
OPTIONAL = {
    "mitigation_tests": f"{_PERIOD} agent:text resource:text mw failed:flag",
    "mitigation": f"{_PERIOD} agent:text resource:text part:text step:int product:text mw submitted admitted",
    **capacity.UPGRADE_COLUMNS,
    **capacity.ENTRY_COLUMNS,
    **capacity.OFFER_COLUMNS,
}
_COLUMNS = {
    "prices": f"{_PERIOD} bus:text price energy congestion adjustment",
    "flows": f"{_PERIOD} branch:text mw shadow_price",
    "dispatch": f"{_BID} agent:text bus:text bid_type:text injection_mw curtailed_mw offer_cost on:flag "
    "output_mw charge_mw discharge_mw level_mwh next_output_mw",
    "reserves": f"{_BID} product:text offered_mw offer_price mw",
    "reserve_prices": f"{_PERIOD} product:text requirement_mw shortfall_mw price adjustment",
    "deployment": "time:time resource:text product:text awarded_mw deployed_mw undelivered_mw",
    "unit_offers": f"{_BID} available:flag must_run:flag fast_start:flag min_output_cost start_cost:list "
    "start_after_hours:list shut_down_cost min_mw ramp_up_mw_per_hour ramp_down_mw_per_hour start_up_mw "
    "shut_down_mw min_up_hours min_down_hours",
    "storage_offers": f"{_BID} discharge_price charge_price opening_mwh target_mwh price_below price_above "
    "charge_mw discharge_mw min_mwh max_mwh charge_efficiency discharge_efficiency",
    "self_schedules": f"{_BID} mw",
    "bid_steps": f"{_BID} side:text step:int mw price cleared_mw",
    "opening_states": "day:text resource:text on:flag hours output_mw",
    "operations": "day:text agent:text resource:text day_ahead_cost production_cost emissions_t "
    "retail_revenue",
    "ledger": "day:text entry:int item:text resource:text account:text amount",
    "solves": f"{_PERIOD} status:text objective bound gap seconds",
    "security": f"{_PERIOD} branch:text outage:text mw shadow_price",
    "redispatch": "day:text resource:text up_mwh down_mwh payment",
    "lost_opportunities": "day:text resource:text amount",
    "market_power": "time:time agent:text offered_mw share residual_supply_index pivotal:flag",
    "devices": f"{_BID} device:text quantity:text value",
    "decisions": "day:text agent:text resource:text figure:text value",
    "agent_solves": f"{_PERIOD} agent:text model:text status:text objective bound gap seconds",
    "warnings": "day:text number:int agent:text message:text",
    **capacity.RESULT_COLUMNS,
    **stochastic.RESULT_COLUMNS,
    **SINCE_FORMAT_2,
    **OPTIONAL,
}
SCHEMAS = {
    table: pa.schema([(name, _TYPES[kind]) for name, _, kind in (c.partition(":") for c in columns.split())])
    for table, columns in _COLUMNS.items()
}


def to_pandas(table: pa.Table) -> pd.DataFrame:
    return table.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)
