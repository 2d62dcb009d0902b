"""Kanakri's cases of retail pricing, and the frontier over the confidence level."""

from simulation.studies.kind import StudyKind
from simulation.studies.retail_pricing.charts import CHARTS
from simulation.studies.retail_pricing.findings import conclude
from simulation.studies.retail_pricing.known import synthetic_days, thesis_table
from simulation.studies.retail_pricing.problems import cases
from simulation.studies.retail_pricing.settings import RetailCases
from simulation.studies.retail_pricing.solving import tasks

__all__ = ["STUDY", "RetailCases", "cases", "synthetic_days", "thesis_table"]

STUDY = StudyKind(RetailCases, tasks, conclude, CHARTS, edition=2)
