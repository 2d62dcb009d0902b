"""Firms respond to each other's day-ahead offers in turn, until none gains."""

from simulation.studies.equilibrium.charts import CHARTS
from simulation.studies.equilibrium.findings import conclude
from simulation.studies.equilibrium.runs import tasks
from simulation.studies.equilibrium.settings import EquilibriumStudy
from simulation.studies.kind import StudyKind

STUDY = StudyKind(EquilibriumStudy, tasks, conclude, CHARTS)
