"""Taking known layers off a stack, to leave the Γ and T of the one symmetric layer between them.

`near` and `far` are the layers on the driven side and on the other, each with port 1 outermost.
"""

import numpy as np

from nrw._physics.layers import TwoPort
from nrw._physics.types import Complexes, Floats

# These numbers are judgements.

#: Positions are tried at steps of this many radians of 2β0x, which is about twenty to a turn.
_STEP = 0.3
#: At least this many steps are tried on either side of the stated place...
_FEWEST_STEPS = 20
#: ...and at most this many, which bounds the memory taken.
_MOST_STEPS = 1000
#: This many of the deepest dips are refined...
_DIPS_REFINED = 5
#: ...by this many Gauss–Newton steps.
_REFINEMENTS = 4


def inner_layer(
    near: TwoPort, far: TwoPort, reflected: Complexes, passed: Complexes
) -> tuple[Complexes, Complexes]:
    """Γ and T from what the whole stack reflects and passes. One direction is enough."""
    # The four waves at the faces of the layer.
    leaving = (reflected - near.s11) * (1 / near.s21)
    arriving = near.s21 + near.s22 * leaving
    onward = passed * (1 / far.s21)
    returning = far.s22 * onward
    scale = 1 / (arriving * arriving - returning * returning)
    gamma, t = arriving * leaving - onward * returning, arriving * onward - leaving * returning
    return gamma * scale, t * scale


def symmetry(near: TwoPort, far: TwoPort, s11: Complexes, s21: Complexes, s22: Complexes) -> Complexes:
    """a, b and c, stacked, such that the inner layer is symmetric if a·w + b/w + c = 0.

    w = e^{j2β0x} takes out a shift x of the whole stack towards port 2: S11 becomes S11·w, and S22 S22/w.
    The equation is reciprocity between the waves of one direction and the mirror image of the other's.
    """
    front, back = s11 / near.s21, s22 / far.s21
    unlike = near.s22 - far.s22
    own_front, own_back = -near.s11 / near.s21, -far.s11 / far.s21
    products = front * back + own_front * own_back - s21 * s21 / (near.s21 * far.s21)
    return np.stack(
        [
            front * (unlike * own_back - far.s21),
            back * (unlike * own_front + near.s21),
            near.s21 * own_back - far.s21 * own_front + unlike * products,
        ]
    )


def symmetric_roots(terms: Complexes) -> Complexes:
    """The two w at each point, stacked, that solve the equation of `symmetry`."""
    a, b, c = terms
    root = np.sqrt(c * c - 4 * a * b)
    return np.stack([root - c, -root - c]) / (2 * a)


def symmetric_shift(beta0: Floats, terms: Complexes, reach: Floats) -> Floats:
    """The x of each sweep, within about its `reach`, that comes nearest to solving that equation."""
    a, b, c = np.nan_to_num(terms)
    step = _STEP / (2 * beta0[-1])
    each_way = np.clip(reach / step, _FEWEST_STEPS, _MOST_STEPS).astype(int)
    steps = np.arange(-each_way.max(), each_way.max() + 1)
    w = np.exp(2j * step * np.outer(beta0, steps))
    # Σ|a·w + b/w + c|² less its constant part.
    misses = ((a * b.conj()) @ (w * w) + (a * c.conj() + c * b.conj()) @ w).real
    misses[np.abs(steps) > each_way] = np.inf
    # Each dip is refined, since a step of the grid can miss by more than a wrong dip does.
    padded = np.pad(misses, ((0, 0), (1, 1)), constant_values=np.inf)
    dips = np.where((misses <= padded[:, :-2]) & (misses <= padded[:, 2:]), misses, np.inf)
    order = np.argsort(dips, kind="stable")[:, :_DIPS_REFINED]
    # A sweep with fewer dips than that repeats its deepest.
    order = np.where(np.isinf(np.take_along_axis(dips, order, -1)), order[:, :1], order)
    x = step * steps[order].T[..., None]
    for _ in range(_REFINEMENTS):
        w = np.exp(2j * beta0 * x)
        ahead, behind = a * w, b * w.conj()
        miss = ahead + behind + c
        slope = 2j * beta0 * (ahead - behind)
        x = x - np.nan_to_num(np.vecdot(slope, miss).real / np.vecdot(slope, slope).real)[..., None]
    # Of two dips that are about as deep, the one nearer to the stated place wins.
    left = np.vecdot(miss, miss).real[..., None] * (1 + np.abs(x) / reach)
    return np.take_along_axis(x, left.argmin(0)[None], 0)[0]
