"""The flags of a fitted model: its own, and those of the data that it inherits."""

import numpy as np

from nrw._bench.sweep_model import EPS, MU
from nrw._fit.dispersion.material import MOST_OF_THE_BAND, DispersionFit
from nrw._fit.dispersion.sample import UNUSABLE, SampleToFit
from nrw._model.corrections import SPOILED
from nrw._model.flags import Flag
from nrw._physics.line import Line
from nrw._physics.types import Floats, Integers, Mask

#: Doubts about the data that no model lifts.
_INHERITED = (
    Flag.NOISE_FLOOR,
    Flag.COARSE_PHASE_STEPS,
    Flag.TIME_CONVENTION,
    Flag.RENORMALISED,
    Flag.LONG_LINE,
    Flag.PORT_POLARITY,
)
#: Doubts that are lifted only if the lengths are fitted too.
_INHERITED_ON_IDEAL_BENCH = (Flag.IMPLAUSIBLE, Flag.TOO_THIN)
#: A frequency within this share of the band's edge differs from it only by rounding.
_SAME_FREQUENCY = 1e-9


def flags_of_model(fit: DispersionFit, index: int, sample: SampleToFit, line: Line) -> Integers:
    """The flags of the fit's sample `index` at the frequencies of `line`."""
    frequency, band = line.frequency, fit.problem.frequency
    flags = np.full(frequency.size, _of_whole_model(fit, index, sample), np.int32)
    outside = (frequency < band[0] * (1 - _SAME_FREQUENCY)) | (frequency > band[-1] * (1 + _SAME_FREQUENCY))
    flags[outside] |= Flag.EXTRAPOLATED
    beside_poor_point = np.interp(frequency, sample.sweep.frequency, fit.poor[index]) > 0
    flags[beside_poor_point] |= Flag.POOR_FIT
    measurement = sample.sweep.measurement._replace(line=line)
    if measurement.has_gap:
        beyond = measurement.beyond_gap_model(*fit.problem.material(fit.model, frequency))
        flags[beyond[0]] |= Flag.AIR_GAP_TOO_LARGE
    return flags


def at_measured_points(flags: Integers, sample: SampleToFit, band: Floats) -> tuple[Integers, Mask]:
    """The model's `flags` with the reasons why points were left out, and the points that get no value.

    A model is given wherever any of its samples was measured, and nowhere else. `band` has the fitted points.
    """
    reasons = sample.data["flags"].values & (UNUSABLE | SPOILED)
    has_no_data = (reasons & (Flag.NO_DATA | Flag.BELOW_CUTOFF)) != 0
    left_out = (reasons != 0) & ~has_no_data
    blank = ~np.isin(sample.data["frequency"].values, band) & ~left_out

    flags = flags.copy()
    # The flag of a band edge that a correction spoiled says enough.
    flags[(reasons & SPOILED) != 0] &= ~np.int32(Flag.EXTRAPOLATED)
    flags[left_out] |= reasons[left_out]
    flags[blank] = np.where(reasons != 0, reasons, Flag.NO_DATA)[blank]
    return flags, blank


def _of_whole_model(fit: DispersionFit, index: int, sample: SampleToFit) -> Flag:
    flags = Flag(0)
    for flag in _inheritable(fit, index, sample):
        if sample.flagged(flag).mean() > MOST_OF_THE_BAND:
            flags |= flag
    if sample.smooth is not None and sample.smooth.poor_reflection:
        flags |= Flag.POOR_REFLECTION
    if fit.rival is not None:
        flags |= Flag.DOUBTFUL_BRANCH
    if fit.blind:
        flags |= Flag.BLIND
    return flags


def _inheritable(fit: DispersionFit, index: int, sample: SampleToFit) -> tuple[Flag, ...]:
    """The flags of the point-by-point result that hold for the model too."""
    if sample.shorted:
        # That result took μr = 1, so most of its doubts mean nothing here. But terms of εr that were
        # freely chosen can imitate magnetism, and then that doubt stands.
        requested = fit.problem.requested
        if requested[EPS].automatic and requested[MU].fixed == 1:
            return Flag.RENORMALISED, Flag.MAGNETIC_SAMPLE
        return (Flag.RENORMALISED,)
    if fit.problem.benches[index].is_ideal:
        return _INHERITED + _INHERITED_ON_IDEAL_BENCH
    return _INHERITED
