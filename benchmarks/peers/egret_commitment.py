"""A pglib-uc instance in Egret's tight model, solved by HiGHS to 1% on one thread."""

import json
import sys

from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.solvers import Highs

if __name__ == "__main__":
    model, solver = create_tight_unit_commitment_model(create_ModelData(sys.argv[1])), Highs()
    solver.config.mip_gap, solver.config.time_limit, solver.config.load_solution = 0.01, 300, False
    solver.highs_options = {"threads": 1}
    result = solver.solve(model)
    print(json.dumps({"objective": result.best_feasible_objective, "bound": result.best_objective_bound}))
