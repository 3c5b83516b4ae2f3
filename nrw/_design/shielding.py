"""`nrw.shielding`: how much a measured sample, or a sheet of a material, keeps out."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from nrw._correct.listed import as_listed
from nrw._design.absorber import first_few
from nrw._design.arguments import design_space
from nrw._design.design_space import NO_VALUE, DesignSpace, fixture_labels, on_dimensions
from nrw._design.materials import measurement_labels, without_clashing_names
from nrw._errors import InputError, QualityWarning
from nrw._messages import Option, Tool
from nrw._model.by_sample import for_each_sample, sample_names
from nrw._model.corrections import SPOILED, spoiled_points
from nrw._model.design_labels import design_attrs
from nrw._model.fixtures import Fixture, as_fixture
from nrw._model.flags import Flag
from nrw._model.layers import Layer
from nrw._model.result_kinds import SHIELDING
from nrw._model.stored import FixtureChoice, stored_settings
from nrw._model.sweeps import as_sweep
from nrw._physics.line import DB_PER_NEPER
from nrw._physics.shielding import noise_floor, shares
from nrw._physics.types import Floats, Integers, Mask
from nrw._version import __version__

#: R + T may exceed 1 by this much on an ordinary bench. A judgement.
_EXCESS_POWER = 0.05
#: The least |S21| that counts as a value. The square of one much smaller would underflow.
_LEAST_TRANSMISSION = 1e-150
#: The most values in one variable, which then takes 320 MB. A judgement.
_MOST_VALUES = 40_000_000
#: What a warning says of the measured points that have each flag.
_FLAG_WARNINGS = {
    Flag.NOISE_FLOOR: "are in the noise floor, so se_total and se_absorption are only lower bounds there "
    "(see lower_bound)",
    Flag.GAIN: "return more power than was sent, so the split into reflection and absorption fails there; "
    "check the calibration",
    Flag.BELOW_CUTOFF: "are below the holder's cut-off, where the empty holder shields too",
    Flag.HIGHER_MODES: "are where higher modes can carry power that counts as absorbed",
    SPOILED: "are spoilt by the gate or the calibration (see flags)",
    Flag.RENORMALISED: "may be renormalised to a fixed impedance, whose mismatch counts as shielding; "
    "extract the material and give a thickness",
}


def shielding(
    data: xr.Dataset | Layer | Sequence[Layer],
    *,
    thickness: Any = None,
    fixture: FixtureChoice | None = None,
    frequency: Any = None,
    angle: Any = 0,
    polarisation: str | Sequence[str] = "TE",
) -> xr.Dataset:
    """Shielding effectiveness, as measured or for a sheet of a material with air behind it.

    Parameters
    ----------
    data
        Without `thickness`, a sweep or a result that holds one: the sample as it was measured, from port 1.
        With it, a result, a fit or a table of εr and μr. Or a list of `nrw.Layer` from the source's side.
    thickness, fixture, frequency, angle, polarisation
        As for `nrw.reflection_loss`. A sheet lies in free space unless `fixture` says otherwise.

    Returns
    -------
    xarray.Dataset
        On (sample, frequency), or for a sheet (sample, thickness, frequency): `reflectance` R = |S11|²,
        `transmittance` T = |S21|² and `absorptance` A = 1 − R − T; and in dB, `se_total` = −10·log T,
        `se_reflection` = −10·log(1 − R) and `se_absorption`, their difference. Without S11 only the total
        and T have values. A material's error bars give `u_se_total`.

        Where S21 is lost in the noise, `lower_bound` is true, and |S21| is taken as the most that the
        noise could hide. `flags` holds the reasons to distrust a point.

    Raises
    ------
    InputError
        Past 40 million values for a sheet.

    Warns
    -----
    QualityWarning
        If any value is a lower bound or is flagged.
    """
    result, cautions = shielding_quietly(
        data,
        thickness=thickness,
        fixture=fixture,
        frequency=frequency,
        angle=angle,
        polarisation=polarisation,
    )
    if cautions:
        warnings.warn(QualityWarning(first_few(cautions)), stacklevel=2)
    return result


def shielding_quietly(data: Any, **options: Any) -> tuple[xr.Dataset, list[str]]:
    """`shielding`, and what it would warn of."""
    if _asks_for_a_sheet(data, options.get("thickness")):
        return _of_sheet(design_space(data, "shielding", _MOST_VALUES, **options))
    names_a_wave = np.any(options.get("angle", 0)) or np.ndim(options.get("polarisation", "TE")) > 0
    if names_a_wave or options.get("frequency") is not None:
        raise InputError(
            "A measurement has its own frequencies and wave. For others, give a material and a ",
            Option("thickness", of="shielding"),
            ".",
        )
    return _of_sweep(as_sweep(as_listed(data), ("s21",)), options.get("fixture"))


def _asks_for_a_sheet(data: Any, thickness: Any) -> bool:
    """Whether to compute the shielding from εr and μr, rather than take it from the measured S21."""
    if not isinstance(data, xr.Dataset):
        return True
    if thickness is None:
        return "eps_r" in data and "s21" not in data
    if "eps_r" not in data:
        raise InputError(
            "A sweep gives the shielding of the sample as measured. For another thickness, find the "
            "material first with ",
            Tool("extract"),
            ".",
        )
    return True


# A sheet of a material.


def _of_sheet(space: DesignSpace) -> tuple[xr.Dataset, list[str]]:
    reflected = np.zeros(space.shape)
    transmitted = np.zeros(space.shape)
    u_total = np.zeros(space.shape)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for case, (_, layers) in enumerate(space.cases()):
            for part, some_layers in layers.in_parts():
                s11, s21, _ = some_layers.scattering("port")
                reflected[case, part] = np.abs(s11)
                transmitted[case, part] = np.abs(s21)
                # The plain sum is the most that any correlation can make of the errors.
                for change in some_layers.changes("port", "s21", s21):
                    u_total[case, part] += DB_PER_NEPER * np.abs((change / s21).real)

    maps = shares(reflected, np.maximum(transmitted, _LEAST_TRANSMISSION))
    maps["lower_bound"] = transmitted < _LEAST_TRANSMISSION
    if space.has_uncertainties:
        maps["u_se_total"] = u_total
    variables = {
        name: on_dimensions(
            values, space.case_sizes, space.thickness_sizes, {"frequency": space.frequency.size}
        )
        for name, values in maps.items()
    }
    flags = space.flags()
    variables["flags"] = xr.Variable((*space.material_sizes, "frequency"), flags, SHIELDING.attrs_of("flags"))
    return space.dataset(variables), _sheet_cautions(space, flags)


def _sheet_cautions(space: DesignSpace, flags: Integers) -> list[str]:
    """A sentence for each sample whose material is missing or doubtful."""
    cautions: dict[str, str] = {}
    for index in np.ndindex(flags.shape[:-1]):
        sample = space.sample_name(index)
        of_known_points = flags[index][(flags[index] & NO_VALUE) == 0]
        flagged = np.count_nonzero(of_known_points)
        if not of_known_points.size:
            cautions.setdefault(sample, f"{sample}: there is no value of εr and μr.")
        elif flagged:
            cautions.setdefault(
                sample,
                f"{sample}: {flagged} of {of_known_points.size} points of the material are flagged or not "
                "passive, and the shielding there is as doubtful (see flags).",
            )
    return list(cautions.values())


# A sample as it was measured.


def _of_sweep(sweep: xr.Dataset, fixture: FixtureChoice | None) -> tuple[xr.Dataset, list[str]]:
    s21 = sweep["s21"].transpose("sample", ..., "frequency").compute()
    frequency = s21["frequency"].values
    holders = _holders(sweep, fixture)
    noise_before_gate = _for_each_trace(sweep, "noise_before_gate", s21)
    flags = _inherited_flags(sweep, s21)
    transmitted = np.abs(s21.values)
    reflected = np.full(s21.shape, np.nan)
    if "s11" in sweep:
        reflected = np.abs(sweep["s11"].variable.set_dims(s21.sizes).values)

    cautions = []
    for trace in np.ndindex(s21.shape[:-1]):
        sample = s21["sample"].values[trace[0]]
        holder = holders[trace[0]]
        measured = np.isfinite(transmitted[trace])
        points = (*trace, measured)
        if not transmitted[points].any():
            raise InputError(f"{sample} has no S21. Shielding needs the transmission through the sample.")
        in_noise, upper_bound = noise_floor(s21.values[points], float(noise_before_gate[trace]))
        flags[points] |= _doubts(
            frequency[measured], reflected[points], transmitted[points], in_noise, holder
        )
        flags[trace][~measured] = Flag.NO_DATA
        transmitted[points] = upper_bound
        cautions += _measured_cautions(sample, flags[points])

    values = shares(reflected, transmitted) | {"lower_bound": (flags & Flag.NOISE_FLOOR) != 0, "flags": flags}
    return _labelled_like(s21, values, holders), cautions


def _holders(sweep: xr.Dataset, fixture: FixtureChoice | None) -> list[Fixture | None]:
    """Each sample's holder: the one given, else its own. Shielding can do without one."""
    given = for_each_sample(Option("fixture"), fixture, sample_names(sweep))
    names = [chosen or own.get("fixture") for chosen, own in zip(given, stored_settings(sweep), strict=True)]
    return [as_fixture(name) if name else None for name in names]


def _for_each_trace(sweep: xr.Dataset, name: str, s21: xr.DataArray) -> Floats:
    """The number that the variable `name` holds for each trace of `s21`; zero where it has none."""
    if name not in sweep.variables:
        return np.zeros(s21.shape[:-1])
    return np.nan_to_num(sweep.variables[name].set_dims(s21.sizes).values[..., 0].astype(float))


def _inherited_flags(sweep: xr.Dataset, s21: xr.DataArray) -> Integers:
    """The flags that follow from the sweep's corrections and from its header."""
    flags = np.zeros(s21.shape, np.int32)
    for spoiled in spoiled_points(sweep).values():
        flags |= spoiled.set_dims(s21.sizes).values
    flags[_for_each_trace(sweep, "renormalised", s21) != 0] |= Flag.RENORMALISED.value
    return flags


def _doubts(
    frequency: Floats, reflected: Floats, transmitted: Floats, in_noise: Mask, holder: Fixture | None
) -> Integers:
    """The flags that follow from the magnitudes of one trace, and from its holder's band."""
    power_out = np.nan_to_num(reflected) ** 2 + transmitted**2
    flags = np.zeros(frequency.size, np.int32)
    flags[in_noise] |= Flag.NOISE_FLOOR.value
    flags[(reflected >= 1) | (power_out > 1 + _EXCESS_POWER)] |= Flag.GAIN.value
    if holder is not None:
        flags[frequency > holder.f_higher_mode] |= Flag.HIGHER_MODES.value
        if holder.f_cutoff > 0:
            flags[frequency <= holder.f_cutoff] |= Flag.BELOW_CUTOFF.value
    return flags


def _measured_cautions(sample: Any, flags: Integers) -> list[str]:
    counts = {flag: np.count_nonzero(flags & flag) for flag in _FLAG_WARNINGS}
    return [
        f"{sample}: {count} of {flags.size} points {_FLAG_WARNINGS[flag]}."
        for flag, count in counts.items()
        if count
    ]


def _labelled_like(s21: xr.DataArray, values: dict[str, Any], holders: list[Fixture | None]) -> xr.Dataset:
    """The `values` on the dimensions of `s21`, with those of its coordinates that still hold."""
    labels = without_clashing_names(s21.coords.to_dataset(), keep=("thickness",))
    # The sample's thickness and its holder are true of what was measured. How it was analysed is not.
    stale = set(measurement_labels(labels)) - {"thickness", "fixture"}
    labels = labels.drop_vars(stale)
    fixture_coords, fixture_attrs = fixture_labels(holders)
    if fixture_coords:
        labels = labels.assign_coords(fixture_coords)
    else:
        labels = labels.drop_vars("fixture", errors="ignore")

    renamed = [dim for dim in s21.dims if dim not in labels.dims and design_attrs(str(dim))]
    dims = [f"sample_{dim}" if dim in renamed else dim for dim in s21.dims]
    variables = {name: (dims, value, SHIELDING.attrs_of(name)) for name, value in values.items()}
    return xr.Dataset(variables, labels.coords, fixture_attrs | {"nrw_version": __version__})
