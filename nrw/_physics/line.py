"""The empty line: its wavenumbers, its wall loss and the shift of the reference planes."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from nrw._physics.types import Complexes, Floats

#: The speed of light in m/s, which is exact.
C = 299_792_458.0
#: The permeability of vacuum in H/m, from CODATA 2022.
MU0 = 1.25663706127e-6
#: The permittivity of vacuum in F/m.
EPS0 = 1 / (MU0 * C**2)
#: The wave impedance of vacuum in ohms.
ETA0 = MU0 * C
DB_PER_NEPER = 20 / math.log(10)


class Line(NamedTuple):
    """An empty line at a set of frequencies. Wavenumbers are in rad/m, `alpha` in Np/m."""

    frequency: Floats
    k0: Floats
    kc: float
    beta0: Floats
    alpha: Floats
    #: `kc` times the guide's width or diameter.
    root: float = math.pi

    @classmethod
    def at(cls, frequency: Floats, kc: float, alpha: Floats | float = 0.0) -> Self:
        """The line of cut-off wavenumber `kc` (0 for coax and free space) at `frequency` in Hz."""
        k0 = frequency * (2 * math.pi / C)
        return cls(frequency, k0, kc, empty_wavenumber(k0, kc), np.zeros_like(k0) + alpha)

    def take(self, points: Any) -> Self:
        """The same line at some of its frequencies."""
        return type(self)(
            self.frequency[points],
            self.k0[points],
            self.kc,
            self.beta0[points],
            self.alpha[points],
            self.root,
        )

    def widened(self, change: Any) -> Self:
        """The line of a guide that is wider by `change` metres."""
        kc = self.root / (self.root / self.kc + change)
        return self._replace(kc=kc, beta0=empty_wavenumber(self.k0, kc))


def empty_wavenumber(k0: Floats, kc: float) -> Floats:
    """β0 = √(k0² − kc²), equations (33) and (42). NaN at and below cut-off."""
    # The margin keeps a frequency typed as c/2a, give or take rounding, on the cut-off side.
    return np.sqrt(np.where(k0 > kc * (1 + 1e-14), k0 * k0 - kc * kc, np.nan))


def delay(line: Line, length: Floats | float) -> Complexes:
    """e^{−jβ0·length} with wall loss: the factor of (40) and (41), and with −length of (38) and (39)."""
    return np.exp(-(line.alpha + 1j * line.beta0) * length)


def wall_loss_shape(ratio: Floats, aspect: float) -> Floats:
    """How the TE10 conductor loss varies with `ratio` = f/fc, in a guide with b/a = `aspect`."""
    inverse = 1 / np.where(ratio > 1, ratio, np.nan) ** 2
    return np.sqrt(ratio / (1 - inverse)) * (1 + 2 * aspect * inverse)
