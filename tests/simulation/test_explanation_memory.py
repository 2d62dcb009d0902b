"""Explaining a long run keeps no more than one span of its tables."""

import gc

import gridagora
from simulation.explanation import explain_days
from simulation.explanation.stored import Span
from tests.simulation.test_days import plant, town


def test_a_span_is_freed_without_the_garbage_collector():
    market = {"start": "2030-01-07", "buses": [{"name": "a"}], "units": [plant("gas", 30, 200)]}
    run = gridagora.run(market | {"loads": town(100)})
    gc.collect()
    gc.disable()
    try:
        explained = [one for name in run.markets for one in explain_days(run, market=name)]
        spans = [each for each in gc.get_objects() if type(each) is Span and each.run is run]
    finally:
        gc.enable()
    assert len(explained) == 48 and not spans
