"""A trace on an even grid of frequencies as a sum of echoes, each with its delay.

Delays are in turns per step of the grid: 1 is the alias-free range 1/Δf, and they wrap around at it.
"""

from typing import NamedTuple

import numpy as np

from nrw._physics.types import Complexes, Floats, Mask

# These numbers are judgements, unless a comment gives another origin.

#: Delays for each cell of resolution, which is 1/bandwidth.
OVERSAMPLING = 4
#: The β of a Kaiser window with a narrow main lobe, for finding the strongest echo.
_NARROW_WINDOW = 3.0
#: That of a window which shows echoes 65 dB down.
_USUAL_WINDOW = 9.0
#: That of a window whose side lobes lie under any noise.
_DEEP_WINDOW = 16.0
#: That of the window on the filter which thins a trace. Its stop band is about 70 dB down.
_FILTER_WINDOW = 7.0
#: At least this share of the delays is taken to hold only noise.
_QUIET_SHARE = 0.25
#: The fit of the echoes is made this many times, each with the powers that the one before has found.
_REFINEMENTS = 3
#: Delays closer than the resolution can stand in for each other. So that a gate does not cut through the
#: fit of one echo, those inside it are expected to have this many times their power.
_FAVOURED = 30.0
#: The least noise to assume, as a share of the power. Levinson's recursion fails with less.
_LEAST_NOISE = 1e-9
#: Complex noise hardly ever exceeds this many times its deviation per part.
_STANDS_OUT = 5.0
#: The fit costs the square of the points, so longer traces are thinned to about this many.
_MOST_POINTS = 1600
#: The delays that are asked for may take up this share of the thinned trace's range, on either side of zero.
_USABLE_RANGE = 0.2
#: Half the length of the filter that thins them, in steps of the thinned grid.
_FILTER_STEPS = 4


def wrapped(delay: Floats | float) -> Floats:
    """Delays brought to between −½ and ½."""
    return (np.asarray(delay) + 0.5) % 1 - 0.5


def response(trace: Complexes, beta: float = _USUAL_WINDOW, oversampling: int = OVERSAMPLING) -> Complexes:
    """The band-pass impulse response at the delays of `np.fft.fftfreq`. An echo peaks at its own size."""
    from scipy.fft import next_fast_len

    window = np.kaiser(trace.size, beta)
    count = next_fast_len(oversampling * trace.size)
    return np.fft.ifft(trace * window, count) * (count / window.sum())


def strongest(trace: Complexes) -> float:
    """The delay of the strongest echo."""
    size = np.abs(response(trace, _NARROW_WINDOW, 4 * OVERSAMPLING))
    return float(np.fft.fftfreq(size.size)[size.argmax()])


def advanced(trace: Complexes, delay: float) -> Complexes:
    """The trace with every echo earlier by `delay`."""
    return trace * np.exp(2j * np.pi * delay * np.arange(trace.size))


def noise_between_echoes(trace: Complexes) -> float:
    """The noise per real and imaginary part, from the quietest quarter of the delays."""
    window = np.kaiser(trace.size, _DEEP_WINDOW)
    power = np.abs(np.fft.ifft(trace * window, norm="forward")) ** 2 / (window @ window)
    # The power of noise has an exponential distribution, so its quantile q is −ln(1 − q) times its mean.
    mean_power = np.quantile(power, _QUIET_SHARE) / -np.log(1 - _QUIET_SHARE)
    return float(np.sqrt(mean_power / 2))


class Echoes(NamedTuple):
    """The amplitudes, at the first frequency, of the echoes that add up to a trace of `points` values."""

    delay: Floats
    amplitude: Complexes
    points: int
    #: The delays cover 1/`thinning` of the alias-free range.
    thinning: int

    @property
    def power(self) -> Floats:
        return _smoothed(self.amplitude)

    def trace(self, kept: Mask) -> Complexes:
        """The sum of some of the echoes."""
        count = self.delay.size * self.thinning
        spread = np.zeros(count, complex)
        spread[np.rint(self.delay * count).astype(int)] = np.where(kept, self.amplitude, 0)
        return np.fft.fft(spread)[: self.points]


def echoes_of(trace: Complexes, reach: float = 0.0) -> Echoes:
    """Fit echoes on a grid of delays that covers at least ±`reach`, and prefer those within it.

    This is least squares with each echo's expected power as its prior, which is a Wiener filter. Unlike a
    window it takes nothing to be zero beyond the band, and so does little harm at the band's edges.
    """
    from scipy.linalg import solve_toeplitz

    thinning = max(1, int(min(trace.size / _MOST_POINTS, _USABLE_RANGE / max(reach, 1e-9))))
    values, taps = _thinned(trace, thinning)
    mean_power = np.mean(np.abs(values) ** 2) + 1e-200
    noise = max(2 * noise_between_echoes(values) ** 2 / mean_power, _LEAST_NOISE)
    prior = np.abs(response(values)) ** 2
    delay = np.fft.fftfreq(prior.size) / thinning
    favoured = np.where(np.abs(delay) <= reach, _FAVOURED, 1.0) if reach else 1.0
    for _ in range(_REFINEMENTS):
        prior *= favoured
        prior /= prior.sum() + 1e-300
        covariance = np.fft.fft(prior)[: values.size]
        covariance[0] += noise
        weights = solve_toeplitz(covariance, values, check_finite=False)
        amplitude = prior * np.fft.ifft(weights, prior.size, norm="forward")
        prior = _smoothed(amplitude)
    if thinning > 1:
        # Undo what the thinning filter did to each echo.
        amplitude /= np.exp(-2j * np.pi * delay[:, None] * np.arange(taps.size)) @ taps
    return Echoes(delay, amplitude, trace.size, thinning)


def denoised(trace: Complexes) -> Complexes:
    """The trace without the noise between its echoes. A notch or spike that stands out from that is kept."""
    if trace.size >= 2 * _MOST_POINTS:
        return trace
    echoes = echoes_of(trace)
    smooth = echoes.trace(np.ones(echoes.delay.size, bool))
    return np.where(np.abs(trace - smooth) > _STANDS_OUT * noise_between_echoes(trace), trace, smooth)


def _thinned(trace: Complexes, thinning: int) -> tuple[Complexes, Floats]:
    """Every `thinning`-th value, without the echoes that would then alias, and the filter that did it."""
    if thinning == 1:
        return trace, np.ones(1)
    steps = np.arange(-_FILTER_STEPS * thinning, _FILTER_STEPS * thinning + 1) / thinning
    taps = np.sinc(steps) * np.kaiser(steps.size, _FILTER_WINDOW) / thinning
    return np.lib.stride_tricks.sliding_window_view(trace, taps.size)[::thinning] @ taps, taps


def _smoothed(amplitude: Complexes) -> Floats:
    """The power, spread over a cell of resolution to either side."""
    from scipy.ndimage import convolve1d

    window = np.hanning(2 * OVERSAMPLING + 3)[1:-1]
    return convolve1d(np.abs(amplitude) ** 2, window, mode="wrap")
