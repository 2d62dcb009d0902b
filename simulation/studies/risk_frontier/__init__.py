"""Expected cost against risk on a synthetic island, and what demand-side reserve does to it."""

from simulation.studies.kind import StudyKind
from simulation.studies.risk_frontier.findings import CHARTS, conclude
from simulation.studies.risk_frontier.fronts import RiskFrontier, tasks

STUDY = StudyKind(RiskFrontier, tasks, conclude, CHARTS)
