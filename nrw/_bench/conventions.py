"""From a solver's conventions to the note's: S-parameters referred to the empty line, of one polarity."""

import numpy as np

from nrw._bench.closed_form import follow_phase, plain_material
from nrw._model.fixtures import Coax, Fixture, FreeSpace
from nrw._model.measurement import Measurement
from nrw._physics.line import ETA0
from nrw._physics.noise import quick_median
from nrw._physics.renormalise import change_reference
from nrw._physics.types import Complexes, Floats

#: Impedances this close, relatively, are the same: a 7 mm line has 50.008 Ω.
SAME_IMPEDANCE = 1e-3
#: No ordinary material has an ε′ or μ′ below this. A judgement.
_LOWEST_ORDINARY = 0.7


def line_impedance(fixture: Fixture) -> float:
    """The empty line's characteristic impedance in ohms. NaN for a guide, which has several."""
    if isinstance(fixture, Coax) and fixture.inner and fixture.outer:
        return float(ETA0 / (2 * np.pi) * np.log(fixture.outer / fixture.inner))
    return ETA0 if isinstance(fixture, FreeSpace) else np.nan


def with_other_polarity(s: dict[str, Complexes]) -> dict[str, Complexes]:
    """The S-parameters with the field of one port turned over."""
    return {name: -values if name in ("s21", "s12") else values for name, values in s.items()}


def referred_to(s: dict[str, Complexes], old: float, new: Floats | float) -> dict[str, Complexes]:
    """The S-parameters for another reference impedance. Without S12 and S22 the two-port is symmetric."""
    s11, s21 = s["s11"], s["s21"]
    changed = change_reference(s11, s21, s.get("s12", s21), s.get("s22", s11), old, np.asarray(new))
    return {
        name: values for name, values in zip(("s11", "s21", "s12", "s22"), changed, strict=True) if name in s
    }


def referred_to_line(measurement: Measurement, reference: Floats) -> tuple[Measurement, Floats]:
    """Convert the sweeps that a header refers to a fixed impedance, where the line's own is known.

    Also returns the impedance that each sweep was taken to refer to; NaN where it could not be converted.
    Some solvers write "R 50" over data that they did not renormalise. So a sweep that makes sense only
    as it stands is left so.
    """
    own = line_impedance(measurement.fixture)
    used = np.full(len(reference), np.nan)
    if np.isnan(own) or np.isnan(reference).all():
        return measurement, used
    s = {name: values.copy() for name, values in measurement.s.items()}
    for row in np.flatnonzero(np.isfinite(reference)).tolist():
        converted, used[row] = _one_referred_to_line(measurement.rows([row]), reference[row], own)
        for name, values in converted.items():
            s[name][row] = values[0]
    return measurement._replace(s=s), used


def _one_referred_to_line(one: Measurement, stated: float, own: float) -> tuple[dict[str, Complexes], float]:
    """One sweep's converted S-parameters, if any, and the impedance that it was taken to refer to."""
    if abs(stated / own - 1) < SAME_IMPEDANCE:
        return {}, stated
    if "s11" not in one.s:
        return {}, np.nan
    if one.termination == "short":
        one_port = {"s11": one.s["s11"], "s21": np.zeros_like(one.s["s11"])}
        return {"s11": referred_to(one_port, stated, own)["s11"]}, stated
    # The conversion needs S22. S11 can stand for it only if the sample lies alone in the middle.
    symmetric = one.d1.item() == one.d2.item() and not one.layers
    if "s22" not in one.s and not symmetric:
        return {}, np.nan
    converted = one._replace(s=referred_to(one.s, stated, own))
    if _is_ordinary(converted) or not _is_ordinary(one):
        return converted.s, stated
    return {}, own


def _is_ordinary(one: Measurement) -> bool:
    solution = follow_phase(one, *one.side(1))
    found = plain_material(one, solution.gamma2, solution.u)
    return bool(min(quick_median(found.eps_r.real), quick_median(found.mu_r.real)) > _LOWEST_ORDINARY)
