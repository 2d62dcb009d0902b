"""Expected cost against risk on a synthetic island, and what demand-side reserve does to it."""

from simulation.studies.kind import StudyKind
from simulation.studies.risk_frontier.charts import CHARTS
from simulation.studies.risk_frontier.findings import conclude
from simulation.studies.risk_frontier.fronts import RiskFrontier, tasks

STUDY = StudyKind(RiskFrontier, tasks, conclude, CHARTS, edition=2)
