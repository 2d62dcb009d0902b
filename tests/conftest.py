import os

import pytest

# Numerical libraries would otherwise start a thread for each core in each test process.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture
def fuzz_rounds():
    return int(os.environ.get("GRIDAGORA_FUZZ_ROUNDS", 150))
