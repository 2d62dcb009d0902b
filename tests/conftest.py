import os
import pickle
from itertools import chain

import pytest

# Numerical libraries would otherwise start a thread for each core in each test process.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture
def fuzz_rounds():
    return int(os.environ.get("GRIDAGORA_FUZZ_ROUNDS", 150))


@pytest.fixture
def tasks_run_here(monkeypatch):
    """A study's tasks are copied as for a worker, but run in this process. This lists their names."""
    from simulation.studies.cluster import attempt  # Only now that the threads are limited.

    names = []

    def carry_out(tasks, workers, scheduler, worker_wait, notify, later):
        for each_round in chain([tasks], later or ()):
            for name, task in each_round.items():
                names.append(name)
                yield name, attempt(pickle.loads(pickle.dumps(task)))

    monkeypatch.setattr("simulation.studies.runner.carry_out", carry_out)
    return names


@pytest.fixture
def no_study_report(monkeypatch):
    monkeypatch.setattr("simulation.studies.conclusion.write_study_report", lambda study: None)
