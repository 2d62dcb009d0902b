"""RTS-GMLC days in Prescient with CBC. Arguments: SourceData, output folder, start, days, minutes."""

import csv
import json
import sys
from pathlib import Path

from prescient.simulator import Prescient

if __name__ == "__main__":
    data, out, start, days, minutes = sys.argv[1:]
    Prescient().simulate(
        data_path=data,
        input_format="rts-gmlc",
        output_directory=out,
        start_date=start,
        num_days=int(days),
        simulate_out_of_sample=True,
        run_sced_with_persistent_forecast_errors=True,
        ruc_horizon=36,
        ruc_mipgap=0.01,
        sced_frequency_minutes=int(minutes),
        sced_horizon=3 if minutes == "60" else 7,
        deterministic_ruc_solver="cbc",
        # CBC can stall on one commitment for many minutes. Cutting it off only flatters Prescient.
        deterministic_ruc_solver_options={"seconds": 100},
        sced_solver="cbc",
        compute_market_settlements=True,
        day_ahead_pricing="LMP",
        price_threshold=10_000,
        reserve_price_threshold=1_000,
        disable_stackgraphs=True,
    )
    with (Path(out) / "overall_simulation_output.csv").open() as file:
        print(json.dumps({"cost": float(next(csv.DictReader(file))["Total costs"])}))
