"""Quantities that follow from εr and μr."""

import numpy as np

from nrw._physics.line import DB_PER_NEPER, EPS0, ETA0, Line
from nrw._physics.types import Complexes, Floats


def wave_impedance(line: Line, beta2: Complexes, mu_r: Complexes) -> Complexes:
    """Z = ωμ/β of the filled line in ohms, equation (6)."""
    impedance: Complexes = mu_r / beta2
    impedance *= ETA0 * line.k0 + 0j
    return impedance


def attenuation(line: Line, eps_r: Complexes, mu_r: Complexes) -> Floats:
    """Attenuation of a plane wave in the material, −k0·Im √(εr·μr), in dB/cm as data sheets give it."""
    product = eps_r * mu_r
    # The larger part of the root, then the smaller from it: no cancellation when the loss is low.
    larger = np.abs(product)
    larger += np.abs(product.real)
    larger *= 2
    np.sqrt(larger, out=larger)
    loss = product.imag / larger
    if (negative := (eps_r.real < 0) | (product.real < 0)).any():
        loss[negative] = -np.abs(np.sqrt(product[negative]).imag)
    loss *= line.k0 * (-DB_PER_NEPER / 100)
    return loss


def conductivity(line: Line, eps_loss: Floats) -> Floats:
    """The conductivity ω·ε0·ε″ in S/m that would account for all the dielectric loss."""
    return eps_loss * (2 * np.pi * EPS0 * line.frequency)
