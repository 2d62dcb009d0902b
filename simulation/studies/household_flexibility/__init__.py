"""What devices add to a provider's profit, what robustness costs, and how the plans do on new days."""

from simulation.studies.household_flexibility.cases import tasks
from simulation.studies.household_flexibility.charts import CHARTS
from simulation.studies.household_flexibility.days import synthetic_day
from simulation.studies.household_flexibility.findings import conclude
from simulation.studies.household_flexibility.settings import Flexibility
from simulation.studies.kind import StudyKind

__all__ = ["STUDY", "Flexibility", "synthetic_day"]

STUDY = StudyKind(Flexibility, tasks, conclude, CHARTS, edition=2)
