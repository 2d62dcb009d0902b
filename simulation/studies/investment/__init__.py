"""Entry and exit over years: investors decide, the real market runs, and they decide again."""

from simulation.studies.investment.charts import CHARTS
from simulation.studies.investment.findings import conclude
from simulation.studies.investment.rounds import first_tasks, later_tasks
from simulation.studies.investment.settings import InvestmentStudy
from simulation.studies.kind import StudyKind

STUDY = StudyKind(InvestmentStudy, first_tasks, conclude, CHARTS, later_tasks)
