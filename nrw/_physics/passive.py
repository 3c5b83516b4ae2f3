"""The careful choice of the branch: which n gives the simplest passive, causal material?

Each candidate's εr and μr are averaged into bins and fitted three times: by a constant, by
relaxations, and by relaxations and resonances. Non-negative sums of the last kind can draw any
passive causal response, so their residual rejects impossible candidates; a small share of the
other two residuals prefers the plainer of two possible ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nrw._physics.causality import TURN, bin_means, causal_choice
from nrw._physics.inverse import permeability, permittivity
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Integers, Mask
from nrw._physics.unwrap import Track

Turns = tuple[int, ...]

_MOST_POINTS = 288
_BINS = 24
_RESONANCE_PRICE = 0.15
_DISPERSION_PRICE = 0.02
_MAGNETISM_PRICE = 0.003
_SLIP_FACTOR = 1.3
_DOUBT_FACTOR = 1.5
_RESOLUTION = 3e-4
_MOST_TRIALS = 60


class Verdict(NamedTuple):
    """The turns to add to each piece, which pieces are in doubt, and the runner-up's turns."""

    turns: Integers
    doubtful: Mask
    #: The pieces whose turns are in doubt even when those of the first piece are known.
    doubtful_joints: Mask
    runner_up: Integers


def passive_choice(
    line: Line,
    track: Track,
    log_size: Floats,
    z: Complexes,
    error: Floats,
    thickness: float,
    nonmagnetic: bool,
) -> Verdict:
    """Choose n for each piece of one sweep. `z` is Z2/Z0 and `error` the relative noise of each point."""
    pieces = int(track.piece[-1]) + 1
    at = np.flatnonzero(track.anchor & np.isfinite(z * log_size * error) & (z != 0))
    if np.unique(track.piece[at]).size < pieces:
        return Verdict(
            np.zeros(pieces, int), np.ones(pieces, bool), np.arange(pieces) > 0, np.ones(pieces, int)
        )
    u = track.phase[at] + 1j * log_size[at]
    judge = _Judge(line.take(at), u, z[at], error[at], track.piece[at], thickness, nonmagnetic)
    costs: dict[Turns, float] = {}

    def cost(turns: Turns) -> float:
        if turns not in costs:
            slips = np.count_nonzero(np.diff(turns)[track.bridged])
            costs[turns] = judge.cost(np.array(turns)) * _SLIP_FACTOR**slips
        return costs[turns]

    best = min(judge.starts(), key=cost)
    while len(costs) < _MOST_TRIALS and cost(step := min(_neighbours(best), key=cost)) < cost(best):
        best = step
    rivals = sorted((turns for turns in costs if turns != best), key=cost)
    close = [turns for turns in rivals if not cost(turns) > _DOUBT_FACTOR * cost(best)]
    apart = np.array([best, *close]) - best
    doubtful = apart.any(0) | (at.size < 3 and not nonmagnetic)
    return Verdict(np.array(best), doubtful, (apart - apart[:, :1]).any(0), np.array(rivals[0]))


def _neighbours(turns: Turns) -> Iterator[Turns]:
    """One turn more or less on any run of neighbouring pieces."""
    for start in range(len(turns)):
        for stop in range(start + 1, len(turns) + 1):
            for step in (-1, 1):
                yield (*turns[:start], *(n + step for n in turns[start:stop]), *turns[stop:])


class _Judge:
    """Prices the candidate branches of one sweep."""

    def __init__(
        self,
        line: Line,
        u: Complexes,
        z: Complexes,
        error: Floats,
        piece: Integers,
        thickness: float,
        nonmagnetic: bool,
    ) -> None:
        keep = np.zeros(u.size, bool)
        keep[:: -(-u.size // _MOST_POINTS)] = True
        keep[np.unique(piece, return_index=True)[1]] = True
        self.line, self.u, self.z, self.piece = line.take(keep), u[keep], z[keep], piece[keep]
        self.thickness, self.nonmagnetic = thickness, nonmagnetic
        count = self.u.size
        # The impedance, and with it the split of εr·μr into εr and μr, is poor near a half-wave resonance.
        resonance = np.abs(1 - np.exp(-2j * self.u)) / np.minimum(np.abs(self.u), 1)
        self.weight = 1 / (error[keep] ** 2 + (0.003 / np.maximum(resonance, 1e-9)) ** 2)
        label = np.unique(np.arange(count) * _BINS // count + _BINS * self.piece, return_inverse=True)[1]
        self.starts_of_bins = np.unique(label, return_index=True)[1]
        self.bin_piece = self.piece[self.starts_of_bins]
        total = np.add.reduceat(self.weight, self.starts_of_bins)
        self.share = self.weight / total[label]
        self.bin_weight = np.sqrt(np.minimum(total, np.median(total)))
        self.bin_weight /= np.linalg.norm(self.bin_weight)
        relaxations, resonances = _dictionary(self.line.k0)
        self.relaxations = len(relaxations)
        self.atoms = self.binned(np.concatenate([relaxations, resonances])).T

    def binned(self, values: Complexes) -> Complexes:
        return np.add.reduceat(values * self.share, self.starts_of_bins, axis=-1)

    def material(self, turns: Integers) -> tuple[Complexes, Complexes]:
        beta2 = (self.u + TURN * turns) / self.thickness
        mu_r = permeability(self.line, beta2, self.z)
        return self.binned(permittivity(self.line, beta2, mu_r)), self.binned(mu_r)

    def cost(self, turns: Integers) -> float:
        eps_r, mu_r = self.material(turns[self.piece])
        if not np.isfinite(eps_r * mu_r).all():
            return np.inf
        magnetism = float(np.linalg.norm(self.bin_weight * (mu_r - 1)))
        price = 0.3 * min(magnetism, 1) if self.nonmagnetic else _MAGNETISM_PRICE * min(magnetism, 0.3)
        # Where nothing else decides, as at a single frequency, the thinnest solution wins.
        return self.misfit(eps_r) + self.misfit(mu_r) + price + _RESOLUTION * (1 + 1e-3 * np.abs(turns).sum())

    def misfit(self, values: Complexes) -> float:
        from scipy.optimize import nnls

        size = np.abs(values)
        scale = self.bin_weight / (size + 0.2 * np.median(size))
        target = np.concatenate([values.real * scale, values.imag * scale])
        atoms = self.atoms * scale[:, None]
        matrix = np.concatenate([atoms.real, atoms.imag])
        matrix /= np.linalg.norm(matrix, axis=0)
        try:
            constant, relaxing, resonating = (
                nnls(matrix[:, :count], target, maxiter=2000)[1] for count in (2, self.relaxations, None)
            )
        except (RuntimeError, ValueError):
            return np.inf
        return float(resonating + _RESONANCE_PRICE * relaxing + _DISPERSION_PRICE * constant)

    def starts(self) -> list[Turns]:
        """Promising candidates: for each piece its own favourites, and these applied to all pieces."""
        pieces = int(self.piece[-1]) + 1
        favourites = [self.favourites(piece) for piece in range(pieces)]
        own = [tuple(choices[rank] for choices in favourites) for rank in range(len(favourites[0]))]
        shared = [(n,) * pieces for choices in favourites for n in choices]
        return list(dict.fromkeys(shared + own))

    def favourites(self, piece: int) -> list[int]:
        """The n by the quick rule, the n nearest μr = 1, and the n that leave εr or μr most constant."""
        mine, my_bins = self.piece == piece, self.bin_piece == piece
        u, weight = self.u[mine], self.weight[mine]
        kappa = np.array([[self.line.kc * self.thickness]])
        quick = int(
            np.nan_to_num(causal_choice(bin_means(self.line.k0[mine]), bin_means(u[None]), kappa).turns[0])
        )
        unmagnetised = (self.line.beta0[mine] * self.thickness / self.z[mine] - u).real / TURN
        unity = round(float(np.clip(np.average(unmagnetised, weights=weight), -1e4, 1e4)))
        zero = -round(float(u.real.mean()) / TURN)
        reach = min(abs(quick - zero), 30) + 4
        trials = np.unique(np.r_[zero - reach : zero + 2 * reach, quick - 6 : quick + 7])
        flaws = []
        for values in self.material(trials[:, None]):
            values, scale = values[:, my_bins], self.bin_weight[my_bins] ** 2
            mean = np.average(values, axis=-1, weights=scale)[:, None]
            flaw = (np.abs(values - mean) + 3 * np.maximum(values.imag, 0)) / np.abs(mean)
            flaws.append(np.nan_to_num(flaw @ scale, nan=np.inf))
        return [quick, unity, *(int(trials[flaw.argmin()]) for flaw in flaws)]


def _dictionary(k0: Floats) -> tuple[Complexes, Complexes]:
    """Passive responses at `k0`: constant, constant loss, conductivity and Debye; then Drude and Lorentz."""
    low, high = k0[0], k0[-1]
    one = np.ones_like(k0)
    corners = np.geomspace(low / 10, high * 10, min(40, round(6 * np.log10(100 * high / low))))
    relaxations = np.vstack([one, -1j * one, -1j / k0, 1 / (1 + 1j * k0 / corners[:, None])])
    inside = np.linspace(low, high, 2 * _BINS + 1)
    width = max(inside[1] - inside[0], 1e-3 * high)
    distances = np.geomspace(0.01, 3, 8)
    centres = np.concatenate([inside, high * (1 + distances), low / (1 + distances)])[:, None]
    damping = np.concatenate([np.full(inside.size, width), np.full(2 * distances.size, 1e-3 * low)])[:, None]
    return relaxations, np.vstack([-one / k0**2, 1 / (centres**2 - k0**2 + 1j * damping * k0)])
