"""Quantities that follow from εr and μr."""

import numpy as np

from nrw._physics.line import DB_PER_NEPER, EPS0, ETA0, Line
from nrw._physics.types import Complexes, Floats


def wave_impedance(line: Line, beta2: Complexes, mu_r: Complexes) -> Complexes:
    """Z = ωμ/β of the filled line in ohms, equation (6)."""
    return mu_r / beta2 * (ETA0 * line.k0)


def attenuation(line: Line, eps_r: Complexes, mu_r: Complexes) -> Floats:
    """Attenuation of a plane wave in the material, −k0·Im √(εr·μr), in dB/cm as data sheets give it."""
    product = eps_r * mu_r
    # Im √z = Im z/(2·Re √z), which has no cancellation when the loss is low, and needs no complex root.
    imaginary = product.imag / np.sqrt(2 * (np.abs(product) + np.abs(product.real)))
    # In a plasma, or with a negative index, that is not the root of a decaying wave.
    other_root = (eps_r.real < 0) | (product.real < 0)
    imaginary[other_root] = -np.abs(np.sqrt(product[other_root]).imag)
    return imaginary * (line.k0 * (-DB_PER_NEPER / 100))


def conductivity(line: Line, eps_loss: Floats) -> Floats:
    """The conductivity ω·ε0·ε″ in S/m that would account for all the dielectric loss."""
    return eps_loss * (2 * np.pi * EPS0 * line.frequency)
