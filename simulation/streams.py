"""Independent random streams from one seed."""

import hashlib
import json

import numpy as np


def stream(seed: int, *labels: str) -> np.random.Generator:
    """A generator that depends on the seed and the labels, and on nothing else in the run.

    Hashing them together means that no two seeds share a stream, as `seed + i` would.
    """
    digest = hashlib.sha256(json.dumps([seed, *labels]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
