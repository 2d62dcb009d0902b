"""A virtual power plant's robust and opportunistic schedules over a week."""

from simulation.studies.kind import StudyKind
from simulation.studies.vpp_info_gap.charts import CHARTS
from simulation.studies.vpp_info_gap.curves import InfoGapWeek, tasks
from simulation.studies.vpp_info_gap.findings import conclude

STUDY = StudyKind(InfoGapWeek, tasks, conclude, CHARTS, edition=2)
