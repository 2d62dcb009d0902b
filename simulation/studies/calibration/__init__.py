"""Fit settings of a scenario to price history on some days, and score them on the others."""

from simulation.studies.calibration.findings import CHARTS, conclude
from simulation.studies.calibration.runs import first_tasks, later_tasks
from simulation.studies.calibration.settings import Calibration
from simulation.studies.kind import StudyKind

STUDY = StudyKind(Calibration, first_tasks, conclude, CHARTS, later_tasks)
