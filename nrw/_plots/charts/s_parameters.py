"""The chart of the S-parameters: as measured and, for a result, as its εr and μr would give them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from nrw._bench.conventions import line_impedance, referred_to, with_other_polarity
from nrw._errors import InputError
from nrw._model.fixtures import line_of
from nrw._model.measurement import DRIVEN_BY, Measurement
from nrw._model.result_kinds import holds_sweep
from nrw._model.settings import LENGTH_SETTINGS, TEXT_SETTINGS, SampleSettings
from nrw._model.stored_layers import layer_variables
from nrw._physics.types import Complexes, Floats
from nrw._plots.chart import INK, Axis, Chart, Curve
from nrw._plots.chart_type import ChartType
from nrw._plots.rows import Row, as_reference, rows_of, shades_of, synthetic_note, together


def scattering_chart(datasets: Sequence[xr.Dataset], references: list[xr.Dataset]) -> Chart:
    """S11 and S21 of each row, then the models, then the references."""
    rows = together([scattering_rows(data) for data in datasets])
    measured, models = [], []
    for row in rows:
        own, *model = scattering_curves(row)
        measured.append(own)
        models += model
    for model_curve in models:
        model_curve.in_legend = model_curve is models[0]

    # The models are drawn in the colour that the first reference would have.
    first_colour = 1 if models else 0
    comparisons: list[Curve] = []
    for reference in references:
        if not holds_sweep(reference):
            raise InputError("The reference has no S-parameters. Pass a sweep, such as nrw.simulate's.")
        for row in scattering_rows(reference):
            comparisons.append(as_reference(_measured_curve(row, 1), row, first_colour + len(comparisons)))

    axes = tuple(axis for axis in scattering_axes() if any(axis.name in curve.values for curve in measured))
    return Chart(axes, measured + models + comparisons, shades_of(rows), notes=synthetic_note(rows))


def scattering_rows(data: xr.Dataset) -> list[Row]:
    """The rows of εr if there is one, because the model follows a swept length and the sweep does not."""
    return rows_of(data, next(name for name in ("eps_r", "s21", "s11") if name in data))


def scattering_axes(port: int = 1) -> tuple[Axis, ...]:
    """Magnitude and phase of the reflection and the transmission with that port driven."""
    axes = []
    for name in DRIVEN_BY[port]:
        axes.append(Axis(f"{name}_db", f"|{name.upper()}| (dB)", least_span=0.02))
        axes.append(Axis(f"{name}_degrees", f"Phase of {name.upper()} (°)", least_span=0.2))
    return tuple(axes)


def scattering_curves(row: Row, port: int = 1) -> list[Curve]:
    """The S-parameters of one row, and for a result those that its εr and μr would give."""
    measured = _measured_curve(row, port)
    model = _modelled(row)
    if not model:
        return [measured]
    values = _polar({name: model[name] for name in DRIVEN_BY[port] if name in model})
    return [measured, row.curve(values, "dotted", label="modelled from εr and μr", colour=INK, guest=True)]


def _measured_curve(row: Row, port: int) -> Curve:
    curve = row.curve(_polar({name: row[name] for name in DRIVEN_BY[port] if name in row}))
    # A flag doubts εr and μr. What was measured there is still worth seeing.
    curve.trusted = None
    return curve


def _polar(parameters: dict[str, Complexes]) -> dict[str, Floats]:
    values = {}
    for name, s in parameters.items():
        values[f"{name}_db"] = 20 * np.log10(np.where(s == 0, np.nan, abs(s)))
        values[f"{name}_degrees"] = np.angle(s, deg=True)
    return values


def _modelled(row: Row) -> dict[str, Complexes]:
    """What the row's εr and μr would give, in the conventions of the measured data. It may be nothing."""
    if "eps_r" not in row or "mu_r" not in row:
        return {}
    known = np.isfinite(row["eps_r"]) & np.isfinite(row["mu_r"])
    measurement = _measurement_of(row)
    if measurement is None or not known.any():
        return {}

    with np.errstate(all="ignore"):
        s11, s21, s22 = measurement.model_at_ports(row["eps_r"], row["mu_r"])
        is_shorted = measurement.termination == "short"
        if is_shorted:
            s21, s22 = np.zeros_like(s11), np.zeros_like(s11)
        model = {"s11": s11, "s21": s21, "s12": s21, "s22": s22}
        reference_impedance = row.number("reference_used")
        if np.isfinite(reference_impedance):
            model = referred_to(model, line_impedance(measurement.fixture), reference_impedance)
    if row.settings.get("polarity") == "reversed":
        model = with_other_polarity(model)
    return {name: np.where(known, model[name], np.nan) for name in (["s11"] if is_shorted else model)}


def _measurement_of(row: Row) -> Measurement | None:
    """The row's sample in its holder, with its fitted lengths if it has any. None if that is not known."""
    arrays: dict[str, Any] = {name: row[name] for name in layer_variables(row.data.variables)}
    for name in LENGTH_SETTINGS:
        fitted = row.number(f"fitted_{name}")
        metres = fitted if np.isfinite(fitted) else row.number(name)
        if np.isfinite(metres):
            arrays[name] = np.array([metres])
    if "thickness" not in arrays or "fixture" not in row.settings:
        return None
    setup = {
        name: setting.from_text(row.settings[name])
        for name, setting in TEXT_SETTINGS.items()
        if setting.of_setup and name in row.settings
    }
    settings = SampleSettings(**setup)
    return Measurement.from_nominal(
        line_of(settings.fixture, row["frequency"].astype(float)), settings, arrays
    )


CHART_TYPES = [
    ChartType(
        name="s_parameters",
        heading="S-parameters",
        draw=scattering_chart,
        compares_with="sweep",
        can_draw=holds_sweep,
        needs="a sweep, or a result that still has its s11 and s21",
    )
]
