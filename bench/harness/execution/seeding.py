"""The global generators that a user's method may draw from."""

import hashlib
import random
import sys

import numpy as np


def seed_generators(seed: int, instance: str) -> None:
    """So that an answer depends on neither the worker nor what it solved before."""
    number = int.from_bytes(hashlib.sha256(f"{seed} {instance}".encode()).digest()[:4], "little")
    random.seed(number)
    np.random.seed(number)
    if hasattr(sys.modules.get("torch"), "manual_seed"):
        sys.modules["torch"].manual_seed(number)
