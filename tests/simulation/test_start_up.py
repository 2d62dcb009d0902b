"""A command loads little, and the libraries still work in full for a plug-in."""

import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
import gc, sys
from simulation.cli.start_up import load_libraries
load_libraries()
assert gc.isenabled()
assert not {"scipy.stats", "mesa.batchrunner", "matplotlib"} & sys.modules.keys()
import mesa
agent = mesa.Agent
from mesa.space import MultiGrid
from mesa import DataCollector, batch_run
assert mesa.Agent is agent and mesa.__version__ and not hasattr(mesa, "no_such_thing")
from pyomo.common.dependencies import scipy, scipy_available
assert scipy_available and scipy.stats.norm.cdf(0) == 0.5
"""


def test_what_is_left_out_at_start_up_is_loaded_when_it_is_used():
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
