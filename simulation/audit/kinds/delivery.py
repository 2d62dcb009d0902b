"""A day-ahead award on curves against the plan of the devices that are to deliver it."""

import numpy as np

from simulation.audit.report import MW, AuditReport
from simulation.audit.span import StoredDay

_CHECK = "awards can be delivered"
# A feeder's losses are planned to within this share of the plant's connection.
_LOSS_SHARE = 1e-3


def check_delivery(day: StoredDay, resource: str, planned_mw: np.ndarray, report: AuditReport) -> None:
    """The plan meets the award, or the results say by how much it does not and warn of that."""
    ahead, row = day.day_ahead, day.day_ahead.row[resource]
    missed = np.abs(planned_mw - ahead.dispatch("injection_mw")[row] - ahead.dispatch("curtailed_mw")[row])
    report.equal(
        _CHECK, "missed_mwh", day.decision(resource, "missed_mwh"), missed.sum(), MW, day.of_resource(row)
    )
    if not any(
        str(text).startswith(f"'{resource}' cannot keep") for text in day.tables["warnings"].texts("message")
    ):
        plants = (plant for plant in day.scenario.virtual_plants if plant.name == resource and plant.feeder)
        of_losses = sum(_LOSS_SHARE * (plant.import_mw + plant.export_mw) for plant in plants)
        report.at_most(_CHECK, "the power missed with no warning", missed, of_losses, MW, ahead.at(resource))
