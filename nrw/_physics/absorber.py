"""The figures of an absorber: oblique waves, matching, losses, and the bands of little reflection."""

import math
from typing import NamedTuple

import numpy as np

from nrw._physics.forward import sample_wavenumber
from nrw._physics.layers import Slab
from nrw._physics.line import C, Line
from nrw._physics.types import Complexes, Floats, Integers, Mask


class Bands(NamedTuple):
    """For each curve, in Hz: the total width, and the width and the ends of the widest unbroken band."""

    total: Floats
    widest: Floats
    start: Floats
    stop: Floats


def tilted(layer: Slab, angle: float, polarisation: str) -> Slab:
    """The layer that acts at normal incidence as `layer` does at `angle` degrees in free space.

    It has the same phase k0·t·√(εr·μr − sin²θ), and the same impedance relative to the air's:
    μr·β0/β for TE and β/(εr·β0) for TM.
    """
    if not angle:
        return layer
    eps_r, mu_r, thickness = layer
    sine, cosine = math.sin(math.radians(angle)), math.cos(math.radians(angle))
    if polarisation == "TE":
        return Slab((eps_r - sine**2 / mu_r) / cosine**2, mu_r, thickness * cosine)
    return Slab(eps_r, (mu_r - sine**2 / eps_r) / cosine**2, thickness * cosine)


def quarter_wave_thickness(
    line: Line, eps_r: Complexes | complex, mu_r: Complexes | complex, angle: float = 0.0
) -> Floats:
    """π/(2|β|), which for a plane wave at normal incidence is c/(4f·√|εr·μr|)."""
    across = eps_r * mu_r - math.sin(math.radians(angle)) ** 2
    return np.pi / 2 / np.abs(sample_wavenumber(line, across, 1.0))


def losses(frequency: Floats, eps_r: Complexes, mu_r: Complexes) -> dict[str, Floats]:
    """The attenuation constant α in Np/m, the skin depth 1/α, and the eddy-current criterion μ″/(μ′²·f)."""
    alpha = 2 * np.pi / C * frequency * np.abs(np.sqrt(eps_r * mu_r, dtype=complex).imag)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Subtracting from zero, unlike negating, gives a lossless material 0 and not −0.
        eddy = (0.0 - mu_r.imag) / (mu_r.real**2 * frequency)
        return {"attenuation_constant": alpha, "skin_depth": 1 / alpha, "eddy_current": eddy}


def bands_below(frequency: Floats, curves: Floats, level: float, counted: Mask) -> Bands:
    """Where each row of `curves`, joined by straight lines, is at or below `level`.

    A step between two frequencies is part of a band only if both its ends are `counted`.
    """
    below = (curves <= level) & counted
    # Changes come in pairs: a band's first point, and the point after its last.
    rows, places = np.nonzero(np.diff(below, prepend=False, append=False))
    row, first, last = rows[::2], places[::2], places[1::2] - 1

    def edge(inside: Integers, step: int) -> Floats:
        """Where each band's curve crosses the level, between the point `inside` and its neighbour."""
        outside = np.clip(inside + step, 0, frequency.size - 1)
        high, low = curves[row, outside], curves[row, inside]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(counted[outside] & (high > level), (high - level) / (high - low), np.nan)
        crossing = frequency[outside] + share * (frequency[inside] - frequency[outside])
        return np.where(np.isnan(share), frequency[inside], crossing)

    start, stop = edge(first, -1), edge(last, 1)
    width = stop - start
    # Sorted by curve and then by falling width, each curve's first band is its widest.
    order = np.lexsort((-width, row))
    widest = order[np.flatnonzero(np.diff(row[order], prepend=-1))]

    def of_widest(values: Floats, if_none: float) -> Floats:
        by_curve = np.full(len(curves), if_none)
        by_curve[row[widest]] = values[widest]
        return by_curve

    return Bands(
        total=np.bincount(row, width, len(curves)).astype(float),
        widest=of_widest(width, if_none=0.0),
        start=of_widest(start, if_none=np.nan),
        stop=of_widest(stop, if_none=np.nan),
    )
