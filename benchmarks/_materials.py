"""Seeded random materials and synthetic sweeps of them, for judging the choice of the branch."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import nrw

BANDS = {"WR284": (2.6e9, 3.95e9), "WR159": (4.9e9, 7.05e9), "WR90": (8.2e9, 12.4e9), "WR28": (26.5e9, 40e9)}
WIDTHS = {"WR284": 0.072136, "WR159": 0.040386, "WR90": 0.02286, "WR28": 0.007112}

Rng = np.random.Generator
Family = Callable[[Rng, Any], tuple[Any, Any]]


def _log(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _debye(rng: Rng, x: Any, low: float, high: float) -> Any:
    return _log(rng, low, high) / (1 + 1j * x / _log(rng, 0.1, 10))


def _lorentz(rng: Rng, x: Any, centre: float, low: float, high: float, damping: tuple[float, float]) -> Any:
    y = x / centre
    return _log(rng, low, high) / (1 - y * y + 1j * _log(rng, *damping) * y)


# Each takes x, the frequency over the centre of the band, and gives εr and μr.
FAMILIES: dict[str, Family] = {
    "low loss": lambda r, x: (_log(r, 1.2, 30) * (1j * x) ** (-2 / np.pi * _log(r, 1e-4, 2e-2)), 1.0),
    "Debye": lambda r, x: (_log(r, 2, 10) + _debye(r, x, 0.3, 40), 1.0),
    "conductive": lambda r, x: (_log(r, 2, 20) - 1j * _log(r, 0.05, 30) / x, 1.0),
    "absorber": lambda r, x: (_log(r, 4, 30) + _debye(r, x, 0.3, 8), 1 + _debye(r, x, 0.5, 8)),
    "resonant μ": lambda r, x: (
        _log(r, 4, 16) * (1 - 1j * _log(r, 1e-3, 3e-2)),
        1 + _lorentz(r, x, r.uniform(0.7, 1.3), 0.05, 2, (0.03, 0.5)),
    ),
}
FURTHER_FAMILIES: dict[str, Family] = {
    "constant εr and μr": lambda r, x: (
        _log(r, 1.5, 40) * (1 - 1j * _log(r, 1e-3, 1)),
        _log(r, 1, 6) * (1 - 1j * _log(r, 1e-3, 1.5)),
    ),
    "Cole–Cole": lambda r, x: (
        _log(r, 2, 6)
        + _log(r, 1, 70) / (1 + (1j * x / _log(r, 0.1, 10)) ** r.uniform(0.4, 0.95))
        - 1j * _log(r, 0.01, 3) / x,
        1.0,
    ),
    "resonant ε": lambda r, x: (
        _log(r, 2, 10) + _lorentz(r, x, r.uniform(0.7, 1.3), 0.05, 3, (0.02, 0.5)),
        1.0,
    ),
    "resonance out of band": lambda r, x: (
        _log(r, 2, 12) + _lorentz(r, x, r.uniform(1.35, 3), 0.1, 5, (0.003, 0.1)),
        1 + _lorentz(r, x, r.uniform(0.15, 0.6), 0.1, 1.5, (0.01, 0.3)) * r.integers(2),
    ),
    "two resonances": lambda r, x: (
        _log(r, 2, 12) + _lorentz(r, x, r.uniform(0.7, 1.5), 0.05, 2, (0.03, 0.3)),
        1 + _lorentz(r, x, r.uniform(0.6, 1.3), 0.05, 1, (0.03, 0.3)) + _debye(r, x, 0.01, 2),
    ),
    "plasma": lambda r, x: (_log(r, 1, 8) - _log(r, 0.2, 10) / (x * x - 1j * _log(r, 0.01, 1) * x), 1.0),
    "negative index": lambda r, x: (
        1 - _log(r, 2, 10) / (x * x - 1j * _log(r, 0.01, 0.1) * x),
        1 + _lorentz(r, x, r.uniform(0.6, 0.75), 2, 6, (0.02, 0.1)),
    ),
    "ferrite above resonance": lambda r, x: (
        _log(r, 8, 16) * (1 - 1j * _log(r, 1e-4, 1e-2)),
        1 + _lorentz(r, x, r.uniform(0.1, 0.6), 0.2, 2, (0.02, 1)),
    ),
    "broad magnetic loss": lambda r, x: (
        _log(r, 4, 30) * (1j * x) ** -_log(r, 1e-3, 0.1),
        r.uniform(1, 2) + _debye(r, x, 0.05, 2) + _log(r, 0.1, 4) / (1 + (1j * x / _log(r, 0.1, 5)) ** 0.6),
    ),
    "foam": lambda r, x: (1 + _log(r, 0.01, 0.3) - 1j * _log(r, 1e-4, 0.05) / x, 1.0),
}


class Case(NamedTuple):
    """A synthetic sweep and its truth. `phase` is β2δ."""

    sweep: xr.Dataset
    eps_r: Any
    mu_r: Any
    phase: Any

    def error(self, result: xr.Dataset) -> Any:
        """The relative error of εr·μr at each point."""
        return np.abs(result["eps_r"].values[0] * result["mu_r"].values[0] / (self.eps_r * self.mu_r) - 1)


def cases(family: Family, count: int, seed: int, noise: float = 1e-3, floor: float = 0.01) -> Iterator[Case]:
    """Sweeps of 401 points in four guides, 0.1–6 guide wavelengths thick, with |S21| above `floor`."""
    rng = np.random.default_rng(seed)
    while count:
        guide = str(rng.choice(list(BANDS)))
        frequency = np.linspace(*BANDS[guide], 401)
        eps_r, mu_r = family(rng, frequency / frequency[200])
        k0 = 2 * np.pi * frequency / 299_792_458
        beta = np.sqrt(eps_r * mu_r * k0**2 - (np.pi / WIDTHS[guide]) ** 2 + 0j) + 0 * k0
        beta = np.where(beta.imag > 0, -beta, beta)
        thickness = rng.uniform(0.1, 6) * 2 * np.pi / np.median(np.abs(beta))
        if thickness > 1.4 or beta.imag.min() * thickness < np.log(floor) - 1:
            continue
        sweep = nrw.simulate(
            frequency,
            eps_r=eps_r,
            mu_r=mu_r,
            fixture=guide,
            thickness=f"{thickness} m",
            noise=noise,
            seed=int(rng.integers(2**32)),
        )
        if np.abs(sweep["s21"].values).min() > floor:
            count -= 1
            yield Case(sweep, eps_r, mu_r, beta * thickness)
