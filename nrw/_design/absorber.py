"""`nrw.reflection_loss`: a material, or a stack of layers, on metal."""

import math
import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._design.arguments import design_space
from nrw._design.design_space import NO_VALUE, DesignSpace, DimensionSizes, IlluminatedLayers, on_dimensions
from nrw._errors import InputError, QualityWarning
from nrw._messages import Option, Tool
from nrw._model.digits import COVERAGE
from nrw._model.layers import Layer
from nrw._model.stored import FixtureChoice
from nrw._physics.absorber import bands_below, losses, quarter_wave_thickness
from nrw._physics.types import Floats, Mask

#: A perfect match counts as this |Γ|, which is −400 dB, so that its logarithm is finite.
_LEAST_REFLECTION = 1e-20
#: The most values in one map, which then takes 1.6 GB. A judgement.
_MOST_VALUES = 200_000_000
#: A warning quotes this many cautions, and counts the rest.
_CAUTIONS_SHOWN = 3
#: The maps: the variables that have a value for each thickness and frequency.
_MAPS = ("reflection_loss", "impedance_match")
#: The further maps of a material that has error bars.
_ERROR_MAPS = ("u_reflection_loss", "reflection_loss_lower", "reflection_loss_upper")
#: The variables of the first release come first, so that they keep their columns in a table.
_FIRST_VARIABLES = ("reflection_loss", "bandwidth", "best_thickness", "counted")


class _CaseFigures(NamedTuple):
    """The variables that sum up the maps of one case, by name, grouped by what they vary along."""

    by_thickness: dict[str, Any]
    overall: dict[str, Any]
    by_layer: dict[str, Any]
    by_layer_and_frequency: dict[str, Any]


def reflection_loss(
    result: xr.Dataset | Layer | Sequence[Layer],
    *,
    thickness: Any = None,
    fixture: FixtureChoice | None = None,
    frequency: Any = None,
    angle: Any = 0,
    polarisation: str | Sequence[str] = "TE",
    threshold: float = -10,
) -> xr.Dataset:
    """Reflection of a layer of the material, or of several layers, on a metal plate.

    Parameters
    ----------
    result
        What `nrw.extract`, `nrw.fit` or `nrw.load` returns, or any Dataset with `eps_r` and `mu_r` along
        `frequency` in Hz. Or a list of `nrw.Layer` from the air side to the metal. Every combination
        of their thicknesses is tried, except that DataArrays along one dimension vary together.
    thickness
        Of the layer, not of the measured sample: one length (metres, or text with a unit), a list,
        array or one-dimensional DataArray of lengths to compare, or a mapping from sample name to length.
    fixture
        Where the layer lies. The default is free space, wherever the material was measured; a waveguide
        gives the TE10 reflection at the face of the shorted layer. A mapping from sample names, or
        `result.fixture`, gives each sample its own.
    frequency
        In Hz. Constant layers need it; tables are interpolated, and by default give their own.
    angle, polarisation
        Degrees from the normal, and "TE" or "TM". A list of either adds a dimension.
    threshold
        The reflection loss in dB that bounds a band.

    Returns
    -------
    xarray.Dataset
        On (sample, thickness, frequency): `reflection_loss`, 20·log10|Γ| in dB, so negative, and
        `impedance_match`, |Zin/Z0|.

        On (sample, thickness), in Hz: `bandwidth`, the total width at or below the threshold, and
        `widest_band`, its widest unbroken part, from `widest_band_start` to `widest_band_stop`.

        On sample: `best_thickness`, of greatest bandwidth, with ties going to the least mean reflected
        power; and `least_reflection_loss`, at `least_loss_frequency` and `least_loss_thickness`.

        On (sample, frequency): `quarter_wave_thickness`, `attenuation_constant`, `skin_depth`,
        `eddy_current`, and `counted`, the points behind the bands and the least loss. Points that are
        flagged, or have a loss tangent below −0.02, are left out, unless that leaves no stretch of the band.

        Layers have `layer1_thickness` and so on in the place of `thickness`, and what belongs to one
        layer gains the dimension `layer`.

        With error bars on the input, `reflection_loss`, `bandwidth`, `widest_band` and
        `least_reflection_loss` have 95 % limits, NAME_lower and NAME_upper, and the first two u_NAME.
        They hold to first order however the errors are correlated, and so are on the wide side.

    Raises
    ------
    InputError
        Past 200 million values of reflection loss.

    Warns
    -----
    QualityWarning
        If points were left out, or if the figures rest on doubtful points for want of others.
    """
    design, cautions = reflection_loss_quietly(
        result,
        thickness=thickness,
        fixture=fixture,
        frequency=frequency,
        angle=angle,
        polarisation=polarisation,
        threshold=threshold,
    )
    if cautions:
        warning = QualityWarning(
            first_few(cautions),
            " See ",
            Tool("diagnose"),
            ", or design from ",
            Tool("fit"),
            ", which is smooth and passive.",
        )
        warnings.warn(warning, stacklevel=2)
    return design


def reflection_loss_quietly(
    result: Any, *, threshold: float = -10, **options: Any
) -> tuple[xr.Dataset, list[str]]:
    """`reflection_loss`, and what it would warn of: a sentence for each sample concerned."""
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not -math.inf < float(threshold) < 0:
        raise InputError(
            f"The threshold is {threshold!r:.40}, but reflection loss is in negative dB. Give, say, ",
            Option("threshold", -10, of="reflection_loss"),
            ".",
        )
    space = design_space(result, "reflection_loss", _MOST_VALUES, **options)
    known, counted, cautions = _points_to_count(space)

    names = _MAPS + _ERROR_MAPS if space.has_uncertainties else _MAPS
    maps = {name: np.empty(space.shape) for name in names}
    figures = []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for case, (index, layers) in enumerate(space.cases()):
            own_maps = {name: values[case] for name, values in maps.items()}
            for part, some_layers in layers.in_parts():
                _fill_maps(some_layers, {name: values[part] for name, values in own_maps.items()})
            figures.append(_figures(layers, own_maps, known[index], counted[index], float(threshold)))
    variables = _variables(space, maps, figures, counted)
    return space.dataset(variables, threshold=float(threshold)), cautions


def first_few(cautions: list[str]) -> str:
    """The first sentences, and how many more there are."""
    sentences = cautions[:_CAUTIONS_SHOWN]
    if len(cautions) > _CAUTIONS_SHOWN:
        sentences.append(f"The same goes for {len(cautions) - _CAUTIONS_SHOWN} more.")
    return " ".join(sentences)


def _points_to_count(space: DesignSpace) -> tuple[Mask, Mask, list[str]]:
    """Which points have a value, which decide the figures, and what the user should know of that."""
    flags = space.flags()
    known = (flags & NO_VALUE) == 0
    counted = flags == 0
    cautions: dict[str, str] = {}
    for index in np.ndindex(flags.shape[:-1]):
        trusted = counted[index][known[index]]
        has_trusted_neighbours = (trusted[:-1] & trusted[1:]).any()
        if not trusted.size:
            caution = "there is no value of εr and μr, so there is no best thickness."
        elif trusted.all():
            continue
        elif has_trusted_neighbours:
            caution = (
                f"{np.count_nonzero(~trusted)} of {trusted.size} points are flagged or not passive. They are "
                "left out of the bands, which may so be too small, of the least reflection loss, and of the "
                "choice of thickness."
            )
        else:
            counted[index] = known[index]
            caution = (
                "the whole band is flagged or not passive, so the bands, the least reflection loss and the "
                "best thickness rest on doubtful values."
            )
        sample = space.sample_name(index)
        cautions.setdefault(sample, f"{sample}: {caution}")
    return known, counted, list(cautions.values())


def _fill_maps(layers: IlluminatedLayers, maps: dict[str, Floats]) -> None:
    """Write the values at a few thicknesses into `maps`."""
    gamma = layers.scattering("short").s11
    magnitude = np.maximum(np.abs(gamma), _LEAST_REFLECTION)
    np.multiply(20, np.log10(magnitude), out=maps["reflection_loss"])
    np.divide(np.abs(1 + gamma), np.abs(1 - gamma), out=maps["impedance_match"])
    if "u_reflection_loss" not in maps:
        return

    # A result does not say how its errors are correlated. Their plain sum is the most that any correlation
    # can make of them. Errors at right angles to Γ matter at a dip, which they fill in.
    radial = np.zeros_like(magnitude)
    tangential = np.zeros_like(magnitude)
    to_real_axis = np.exp(-1j * np.angle(gamma))
    for change in layers.changes("short", "s11", gamma):
        change *= to_real_axis
        radial += np.abs(change.real)
        tangential += np.abs(change.imag)
    smallest = np.maximum(magnitude - COVERAGE * radial, 0)
    largest = np.hypot(magnitude + COVERAGE * radial, COVERAGE * tangential)
    # Errors cannot make passive layers reflect more than they receive.
    largest = np.minimum(largest, np.maximum(magnitude, 1))
    maps["u_reflection_loss"][:] = 20 / math.log(10) * radial / magnitude
    maps["reflection_loss_lower"][:] = 20 * np.log10(smallest)
    maps["reflection_loss_upper"][:] = 20 * np.log10(largest)


def _figures(
    layers: IlluminatedLayers, maps: dict[str, Floats], known: Mask, counted: Mask, threshold: float
) -> _CaseFigures:
    """The bands, the deepest dip and the best thickness of one case."""
    frequency = layers.line.frequency
    loss = maps["reflection_loss"]
    widths = _bandwidths(frequency, maps, known, counted, threshold)

    widest = np.flatnonzero(widths["bandwidth"] == widths["bandwidth"].max())
    reflected_power = np.sum(10 ** (loss[np.ix_(widest, counted)] / 10), axis=-1)
    best = widest[np.argmin(reflected_power)]

    point = int(np.argmin(np.where(counted, np.fmin.reduce(loss), np.inf)))
    deepest = int(np.argmin(loss[:, point]))
    dip = {"least_reflection_loss": loss[deepest, point], "least_loss_frequency": frequency[point]}
    if "u_reflection_loss" in maps:
        for side in ("lower", "upper"):
            dip[f"least_reflection_loss_{side}"] = maps[f"reflection_loss_{side}"][deepest, point]

    thicknesses = np.hstack([layer.thickness for layer in layers.layers])
    quarter_waves = [
        quarter_wave_thickness(layers.line, layer.eps_r, layer.mu_r, layers.angle) for layer in layers.layers
    ]
    figures = _CaseFigures(
        by_thickness=widths,
        overall=dip,
        by_layer={"best_thickness": thicknesses[best], "least_loss_thickness": thicknesses[deepest]},
        by_layer_and_frequency={"quarter_wave_thickness": np.where(known, quarter_waves, np.nan)},
    )
    if not known.any():
        for group in figures:
            group.update({name: np.full(np.shape(values), np.nan) for name, values in group.items()})
    return figures


def _bandwidths(
    frequency: Floats, maps: dict[str, Floats], known: Mask, counted: Mask, threshold: float
) -> dict[str, Floats]:
    """The bands at or below `threshold` for each thickness, with their limits if the maps have those."""
    # Another sample's frequencies, at which this one has no value, do not break its bands.
    own = known if known.any() and not known.all() else slice(None)
    bands = bands_below(frequency[own], maps["reflection_loss"][:, own], threshold, counted[own])
    widths = {
        "bandwidth": bands.total,
        "widest_band": bands.widest,
        "widest_band_start": bands.start,
        "widest_band_stop": bands.stop,
    }
    if "u_reflection_loss" not in maps:
        return widths

    # The upper limit of the reflection loss gives the lower limit of a band, and the other way round.
    for side, opposite in (("lower", "upper"), ("upper", "lower")):
        curves = maps[f"reflection_loss_{opposite}"]
        limits = bands_below(frequency[own], curves[:, own], threshold, counted[own])
        lacks_error_bars = np.isnan(curves[:, counted]).any(axis=-1)
        widths[f"bandwidth_{side}"] = np.where(lacks_error_bars, np.nan, limits.total)
        widths[f"widest_band_{side}"] = np.where(lacks_error_bars, np.nan, limits.widest)
    widths["u_bandwidth"] = (widths["bandwidth_upper"] - widths["bandwidth_lower"]) / (2 * COVERAGE)
    return widths


def _variables(
    space: DesignSpace, maps: dict[str, Floats], figures: list[_CaseFigures], counted: Mask
) -> dict[str, xr.Variable]:
    """Everything that `reflection_loss` returns, each on its dimensions."""
    band: DimensionSizes = {"frequency": space.frequency.size}
    layer: DimensionSizes = {"layer": len(space.materials)} if space.layered else {}
    variables = {
        name: on_dimensions(values, space.case_sizes, space.thickness_sizes, band)
        for name, values in maps.items()
    }

    def add(of_each_case: list[dict[str, Any]], *sizes: DimensionSizes) -> None:
        for name in of_each_case[0]:
            variables[name] = on_dimensions([own[name] for own in of_each_case], space.case_sizes, *sizes)

    add([own.by_thickness for own in figures], space.thickness_sizes)
    add([own.overall for own in figures])
    add([own.by_layer for own in figures], layer)
    add([own.by_layer_and_frequency for own in figures], layer, band)

    variables["counted"] = on_dimensions(counted, space.material_sizes, band)
    eps_r = np.stack([material["eps_r"].values for material in space.materials], axis=-2)
    mu_r = np.stack([material["mu_r"].values for material in space.materials], axis=-2)
    for name, values in losses(space.frequency, eps_r, mu_r).items():
        variables[name] = on_dimensions(values, space.material_sizes, layer, band)
    return {name: variables[name] for name in _FIRST_VARIABLES} | variables
