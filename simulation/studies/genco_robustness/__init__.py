"""Backtest the self-scheduling strategies on a history of prices."""

from simulation.studies.genco_robustness.backtest import tasks
from simulation.studies.genco_robustness.findings import CHARTS, conclude
from simulation.studies.genco_robustness.settings import Backtest
from simulation.studies.kind import StudyKind

STUDY = StudyKind(Backtest, tasks, conclude, CHARTS, edition=2)
