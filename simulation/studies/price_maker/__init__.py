"""A multi-energy hub as price maker and as price taker."""

from simulation.studies.kind import StudyKind
from simulation.studies.price_maker.cases import PriceMaking, tasks
from simulation.studies.price_maker.charts import CHARTS
from simulation.studies.price_maker.findings import conclude

STUDY = StudyKind(PriceMaking, tasks, conclude, CHARTS, edition=2)
