"""A study case of an ASSUME scenario. Arguments: the scenario's folder, the case."""

import contextlib
import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

from assume import World
from assume.scenario.loader_csv import load_scenario_folder

if __name__ == "__main__":
    source, case = Path(sys.argv[1]).absolute(), sys.argv[2]
    # ASSUME writes into its working folder and beside its inputs.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(source, "inputs/market", copy_function=shutil.copyfile)
        Path("inputs/market").chmod(0o700)
        world = World(export_csv_path="out")
        load_scenario_folder(world, inputs_path="inputs", scenario="market", study_case=case)
        began = time.process_time()
        world.run()
        days = (world.end - world.start).total_seconds() / 86_400
        print(json.dumps({"days": days, "cpu_seconds": time.process_time() - began}))
