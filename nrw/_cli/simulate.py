"""`nrw simulate`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from nrw._cli.messages import binary_output, say
from nrw._cli.options import Geometry, as_complex, keywords
from nrw._errors import InputError
from nrw._model.units import format_band, parse_frequency

Complex = Annotated[str, Parameter(allow_leading_hyphen=True, metavar="COMPLEX")]
Frequency = Annotated[str | None, Parameter(metavar="FREQUENCY")]


def simulate(
    *,
    output: Annotated[str, Parameter(alias="-o", allow_leading_hyphen=True, metavar="FILE")],
    eps_r: Complex,
    mu_r: Complex = "1",
    start: Frequency = None,
    stop: Frequency = None,
    points: int = 401,
    noise: float = 0.0,
    seed: int | None = None,
    geometry: Geometry | None = None,
) -> None:
    """Write the synthetic S-parameters of a slab in a holder.

    Parameters
    ----------
    output
        A .s2p, .s1p, .csv, .xlsx or .nc file, or - for Touchstone on standard output.
    eps_r
        Relative permittivity. Loss is a negative imaginary part: 26-1.1j.
    mu_r
        Relative permeability. Default 1.
    start
        First frequency, with its unit: 8.2GHz. Default for a waveguide: 1.25 times its cut-off.
    stop
        Last frequency. Default for a waveguide: 1.89 times its cut-off.
    points
        Number of evenly spaced frequencies. Default 401.
    noise
        Standard deviation of Gaussian noise on each real and imaginary part. Default 0.
    seed
        Seed of the noise.
    """
    settings = keywords(geometry)
    for name, example in (("fixture", "WR90"), ("thickness", "2mm")):
        if name not in settings:
            raise InputError(f"No {name} is given. Add it, as in --{name} {example}.")
    if seed is not None and seed < 0:
        raise InputError(f"--seed is {seed}. Give a whole number, zero or more.")
    settings |= {"eps_r": _complex(eps_r, "--eps-r"), "mu_r": _complex(mu_r, "--mu-r")}

    import numpy as np

    import nrw
    from nrw._io.files.inputs import refuse_to_overwrite
    from nrw._io.store import to_bytes

    refuse_to_overwrite(output, *(settings[side].files for side in ("before", "after") if side in settings))
    low, high = _band(settings["fixture"], start, stop, points)
    name = "synthetic" if output == "-" else Path(output).stem
    frequency = np.linspace(low, high, points)
    sweep = nrw.simulate(frequency, **settings, noise=noise, seed=seed, name=name)
    sweep.attrs["comments"] = f"Simulated with eps_r {eps_r}, mu_r {mu_r} and noise {noise:g}."
    if output == "-":
        with binary_output() as file:
            file.write(to_bytes(sweep, ".s2p" if "s21" in sweep else ".s1p"))
    else:
        nrw.save(sweep, output)
        say(f"Wrote a synthetic sweep of {format_band(low, high)} to {output}.")
    _mention_flags(sweep["flags"].values.ravel().tolist())


def _complex(text: str, name: str) -> complex:
    if not (value := as_complex(text)):
        raise InputError(f"Cannot use {name} {text!r}. Write a non-zero complex number, such as 4.3-0.08j.")
    if value.imag > 0:
        say(f"warning: {name} {text} has gain. A lossy material has a negative imaginary part.")
    return value


def _band(fixture: str, start: str | None, stop: str | None, points: int) -> tuple[float, float]:
    from nrw._io.files.limits import POINTS
    from nrw._model.fixtures import CircularWaveguide, as_fixture

    holder = as_fixture(fixture)
    cutoff = holder.f_cutoff
    bottom, top = (1.15, 1.3) if isinstance(holder, CircularWaveguide) else (1.25, 1.89)
    if not cutoff and None in (start, stop):
        raise InputError(f"{fixture} has no band of its own. Give one, as in --start 1GHz --stop 18GHz.")
    low = round(bottom * cutoff, -6) if start is None else parse_frequency(start, "--start")
    high = round(top * cutoff, -6) if stop is None else parse_frequency(stop, "--stop")
    if not 1 <= points <= POINTS:
        raise InputError(f"--points is {points}. Give a number from 1 to {POINTS:,}.")
    if low > high or (low == high and points > 1):
        raise InputError(f"The band {format_band(low, high)} does not rise. Give a --stop above --start.")
    return low, high if points > 1 else low


def _mention_flags(flags: list[int]) -> None:
    from nrw._model.flags import LABELS

    for flag, label in LABELS.items():
        if count := sum(value & flag.value > 0 for value in flags):
            say(f"warning: {label} at {count:,} of {len(flags):,} points. Check the band and the fixture.")
