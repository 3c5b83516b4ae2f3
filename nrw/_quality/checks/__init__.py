"""The checks, by cause. They run in the order listed, so a test may look at the flags of those before it."""

import numpy as np

from nrw._physics.types import Floats
from nrw._quality.check import Evidence
from nrw._quality.checks import (
    band,
    conventions,
    corrections,
    geometry,
    magnetism,
    models,
    noise,
    phase,
    resonance,
)

CHECKS = tuple(
    check
    for module in (band, corrections, phase, resonance, noise, magnetism, geometry, models, conventions)
    for check in module.CHECKS
)


def run_checks(evidence: Evidence) -> dict[str, Floats]:
    """Run every check: add to the solution's flags, and return the numbers to store with each sweep."""
    measures: dict[str, Floats] = {}
    for check in CHECKS:
        if check.test and check.flag:
            hit = check.test(evidence)
            if hit is not None and hit.any():
                evidence.solution.flags |= np.where(hit, np.int32(check.flag), 0)
        if check.measure:
            measures |= check.measure(evidence)
    return measures
