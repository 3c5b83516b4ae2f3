"""The bins in which terms are sought, and the shapes of terms that those can tell apart."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nrw._bench.bins import Bins
from nrw._fit.dispersion.model import DispersionModel
from nrw._physics.dispersion import KINDS
from nrw._physics.types import Complexes, Floats

#: The usual number of bins. A judgement.
USUAL_BINS = 256
#: The number for a model with a resonance that those do not resolve. A judgement.
FINE_BINS = 1024
#: In ln f. No bin is wider, so that εr and μr change little within one. A judgement.
_WIDEST_BIN = 0.03
#: A resonance is resolved if it is this many bins wide. A judgement.
_BINS_PER_RESONANCE = 8

#: A term's frequency may lie beyond the band by this factor. Further out, only its tail shows. A judgement.
_FREQUENCY_REACH = 100.0
#: The limits of a Cole–Cole term's α. At 0 it would be a Debye term, and at 1 a constant. A judgement.
_ALPHA_LIMITS = (1e-3, 0.9)
#: A resonance's damping may be as small as a bin is wide, and as this in any case. A judgement.
_SMALL_DAMPING = 0.01
#: Its largest damping, at which it has become a relaxation. A judgement.
_LARGEST_DAMPING = 10.0

#: In ln f. Trial relaxations lie up to this far outside the band, a factor of 12. A judgement.
_TRIAL_MARGIN = 2.5
#: In ln f. They lie this far apart. The loss peak of one is 2.6 wide. A judgement.
_TRIAL_SPACING = 0.4
#: The values of α that are tried at each of those frequencies. A judgement.
_TRIAL_ALPHAS = (0.1, 0.3, 0.6)


class TrialTerms(NamedTuple):
    """Terms of one kind, spread over and around the band."""

    #: On (trial, entry of the shape).
    shapes: Floats
    #: On (trial, bin), for an amplitude of one.
    curves: Complexes


class TermBins(Bins):
    """About `count` bins, with the limits and the trial values of the terms' shapes."""

    def __init__(self, frequency: Floats, count: int) -> None:
        super().__init__(frequency, count, _WIDEST_BIN)

    def resolves(self, model: DispersionModel) -> bool:
        """Whether every resonance in the band is several bins wide, or the bins are single points."""
        if self.starts.size == self.index.size:
            return True
        centres = np.log(self.frequency)
        for log_f0, log_damping in (term.shape for term in model if term.kind == "lorentz"):
            bin_width = np.interp(log_f0, centres, self.widths, left=0, right=0)
            if math.exp(log_damping) <= _BINS_PER_RESONANCE * bin_width:
                return False
        return True

    def limits(self, kind: str) -> list[tuple[float, float]]:
        """The lowest and the highest value of each entry of a term's shape."""
        limits = {
            "frequency": (self.frequency[0] / _FREQUENCY_REACH, self.frequency[-1] * _FREQUENCY_REACH),
            "alpha": _ALPHA_LIMITS,
            "damping": (min(self.widths.min(), _SMALL_DAMPING), _LARGEST_DAMPING),
        }
        return [(math.log(limits[name][0]), math.log(limits[name][1])) for name in KINDS[kind].shape]

    @cached_property
    def trials(self) -> dict[str, TrialTerms]:
        """The trials of each kind of term that has a shape."""
        low, high = np.log(self.frequency[[0, -1]])
        centres = np.arange(low - _TRIAL_MARGIN, high + _TRIAL_MARGIN, _TRIAL_SPACING)
        shapes_of_kind = {
            "debye": centres[:, None],
            "cole-cole": np.array(
                [(centre, math.log(alpha)) for centre in centres for alpha in _TRIAL_ALPHAS]
            ),
            "lorentz": self.trial_resonances,
        }
        return {
            kind: TrialTerms(shapes, KINDS[kind].formula(self.frequency, *np.exp(shapes.T)[..., None]))
            for kind, shapes in shapes_of_kind.items()
        }
