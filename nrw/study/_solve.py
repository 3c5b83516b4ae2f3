"""The field solver's results as a labelled sweep."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from nrw._errors import InputError
from nrw._model.fixtures import Waveguide, as_fixture, short_name
from nrw._model.labels import attrs_of
from nrw._model.units import format_frequency, format_length, parse_length
from nrw.study._finite_elements import DEGREE, LoadedGuide, free_wavenumber

#: The largest linear system that is solved. A larger one probably comes from a wrong unit. A judgement.
MAX_UNKNOWNS = 100_000
#: Lengths in metres are rounded to picometres, so that a residue such as 1e-18 m leaves no sliver of mesh.
_LENGTH_DECIMALS = 12
#: Where each S-parameter stands in the S-matrix.
_MATRIX_ENTRIES = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}


def solve_fields(
    frequency: ArrayLike,
    *,
    eps_r: ArrayLike,
    mu_r: ArrayLike = 1,
    fixture: str | Waveguide | xr.DataArray,
    thickness: float | str,
    d1: float | str = 0,
    d2: float | str = 0,
    refinement: int = 4,
    noise: float = 0,
    seed: int | None = None,
    name: str = "finite elements",
) -> xr.Dataset:
    """S-parameters of a slab in a rectangular guide, by finite elements.

    A check on `nrw.simulate` that shares no formula with it: the wave equation is solved on a mesh
    of the H-plane (scikit-fem, quadrilaterals of degree 4), air lengths included. The walls are
    perfect conductors and the sample fills the cross-section.

    Parameters
    ----------
    frequency
        Ascending frequencies in Hz. Points below cut-off come out as NaN.
    eps_r, mu_r
        ε′ − jε″ and μ′ − jμ″ of one material: a number, or one value for each frequency.
    fixture
        A waveguide or its name, without calibration; or `result.fixture`, if its samples share one.
    thickness, d1, d2
        The sample, and the air before and after it: metres or text with a unit, none negative.
    refinement
        The least number of elements in half a wavelength. Doubling it cuts the error about 256 times.
    noise, seed
        Standard deviation of Gaussian noise added to each real and imaginary part, and its seed.
    name
        The name of the sample.

    Returns
    -------
    xarray.Dataset
        A synthetic sweep with `s11`, `s21`, `s12`, `s22`, its geometry and fixture. The attribute
        `unknowns` is the size of the linear system.
    """
    guide = _plain_guide(fixture)
    hertz = _frequencies(frequency, guide)
    eps = _material(eps_r, "eps_r", hertz)
    mu = _material(mu_r, "mu_r", hertz)
    geometry = _geometry(d1=d1, thickness=thickness, d2=d2)
    if not (isinstance(refinement, Integral) and refinement >= 1):
        raise InputError(f"refinement is {refinement!r}. Give a whole number, 1 or more.")
    if not (isinstance(noise, Real) and 0 <= noise < math.inf):
        raise InputError(f"noise is {noise!r}. Give a standard deviation, zero or more, such as 1e-3.")

    k0 = free_wavenumber(hertz)
    in_air = k0[-1]
    in_sample = max(in_air, np.max(k0 * np.sqrt(abs(eps * mu))))
    model = _mesh(guide, list(geometry.values()), [in_air, in_sample, in_air], int(refinement))
    s = np.array([model.scattering(k0[point], (eps[point], mu[point])) for point in range(hertz.size)])
    errors = np.random.default_rng(seed).normal(0, noise, (*s.shape, 2))
    s += errors[..., 0] + 1j * errors[..., 1]

    return xr.Dataset(
        {
            parameter: (("sample", "frequency"), s[np.newaxis, :, row, column], attrs_of(parameter))
            for parameter, (row, column) in _MATRIX_ENTRIES.items()
        },
        coords={
            "sample": ("sample", [name], attrs_of("sample")),
            "frequency": ("frequency", hertz, attrs_of("frequency")),
            "synthetic": ("sample", [True], attrs_of("synthetic")),
            **{key: ("sample", [metres], attrs_of(key)) for key, metres in geometry.items()},
        },
        attrs={"fixture": guide.name, "unknowns": model.unknowns},
    )


def _mesh(guide: Waveguide, lengths: list[float], wavenumbers: list[float], refinement: int) -> LoadedGuide:
    """The mesh of regions with these lengths, fine enough for the largest wavenumber in each."""
    half_waves = [math.ceil(k * length / math.pi) for k, length in zip(wavenumbers, lengths, strict=True)]
    cells = [refinement * count for count in half_waves]
    if DEGREE**2 * refinement * sum(cells) > MAX_UNKNOWNS:
        raise InputError(
            f"A holder {format_length(sum(lengths))} long at refinement {refinement} needs more than "
            f"{MAX_UNKNOWNS:,} unknowns. Check the lengths (numbers are metres) or lower the refinement."
        )
    return LoadedGuide(guide.a, lengths, cells, across=refinement)


def _plain_guide(fixture: object) -> Waveguide:
    guide = as_fixture(fixture)
    if not isinstance(guide, Waveguide) or guide.wall_loss or guide.length_error:
        raise InputError(
            f"The field solver models a rectangular guide with perfect walls, not {guide.name}. "
            "Give a name such as 'WR159', or use nrw.simulate."
        )
    return guide


def _frequencies(frequency: ArrayLike, guide: Waveguide) -> NDArray[Any]:
    hertz = np.atleast_1d(_numbers(frequency, "frequency", float))
    if hertz.ndim != 1 or not hertz.size or hertz[0] < 0 or np.any(np.diff(hertz) <= 0):
        raise InputError("frequency must be one ascending list of values in Hz, without repeats.")
    if hertz[-1] <= guide.f_cutoff:
        raise InputError(
            f"Every frequency is below the cut-off of {short_name(guide)}, "
            f"{format_frequency(guide.f_cutoff)}. Give frequencies in Hz, or choose a larger guide."
        )
    return hertz


def _material(value: ArrayLike, name: str, hertz: NDArray[Any]) -> NDArray[Any]:
    values = np.squeeze(_numbers(value, name, complex))
    own_grid = value.indexes.get("frequency", hertz) if isinstance(value, xr.DataArray) else hertz
    if values.shape not in ((), hertz.shape) or not np.array_equal(own_grid, hertz):
        raise InputError(
            f"{name} must be one number, or one value at each of the {hertz.size} frequencies. "
            "Select one sample and interpolate it to those frequencies."
        )
    if np.any(values == 0):
        raise InputError(f"{name} is zero. Give the relative value, which is 1 for air.")
    return np.broadcast_to(values, hertz.shape)


def _numbers(value: ArrayLike, name: str, dtype: type) -> NDArray[Any]:
    try:
        numbers: NDArray[Any] = np.asarray(value, dtype=dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {value!r}.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} holds NaN or infinity. Drop those points first.")
    return numbers


def _geometry(**lengths: float | str) -> dict[str, float]:
    metres = {name: round(parse_length(value, name), _LENGTH_DECIMALS) for name, value in lengths.items()}
    if metres["thickness"] <= 0 or min(metres.values()) < 0:
        raise InputError(
            "The field solver meshes the whole holder, so thickness must be above zero "
            "and d1 and d2 zero or more."
        )
    return metres
