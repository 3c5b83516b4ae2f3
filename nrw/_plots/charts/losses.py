"""The charts by which absorber papers explain a material's loss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.result_kinds import holds_material
from nrw._physics.absorber import losses
from nrw._plots.chart import Axis, Chart, Curve, Limits
from nrw._plots.chart_type import ChartType, holding, never
from nrw._plots.charts.material import EPS_LOSS, material_rows
from nrw._plots.reference import completed
from nrw._plots.rows import Row, rows_of, shades_of, synthetic_note, together

_ATTENUATION = Axis("attenuation_constant", "Attenuation α (Np/m)", least_span=1e-3, from_zero=True)
_SKIN_DEPTH = Axis("skin_depth", "Skin depth (mm)", from_zero=True)
_EDDY_CURRENT = Axis("eddy_current", "C0 = μ″/(μ′²f) (ns)", least_span=1e-4)
#: The unit of each pane, in SI.
_UNITS = {_ATTENUATION: 1.0, _SKIN_DEPTH: 1e-3, _EDDY_CURRENT: 1e-9}
#: The margin on each side of a Cole–Cole plot, as a share of the range of ε′.
_MARGIN = 0.05
#: The least margin, as a share of ε′ itself, for a material without dispersion.
_LEAST_MARGIN = 1e-3

_holds_losses = holding(*(axis.name for axis in _UNITS))


def losses_chart(datasets: Sequence[xr.Dataset]) -> Chart:
    """Attenuation constant, skin depth and, of magnetic materials, the eddy-current criterion."""
    rows = together([rows_of(_with_losses(data), "skin_depth") for data in datasets])
    curves = []
    for row in rows:
        # The skin depth of a loss-free material is infinite.
        finite = {axis: np.where(np.isinf(row[axis.name]), np.nan, row[axis.name]) for axis in _UNITS}
        curve = row.curve({axis.name: values / _UNITS[axis] for axis, values in finite.items()})
        if "counted" in row:
            curve.trusted = row["counted"] == 1
        curves.append(curve)
    magnetic = any(np.any(abs(curve.values[_EDDY_CURRENT.name]) > 0) for curve in curves)
    axes = (_ATTENUATION, _SKIN_DEPTH, _EDDY_CURRENT) if magnetic else (_ATTENUATION, _SKIN_DEPTH)
    return Chart(axes, curves, shades_of(rows), notes=synthetic_note(rows), stacked=True)


def _with_losses(data: xr.Dataset) -> xr.Dataset:
    """A design as it is, or a material with the variables that a design of it would have."""
    if _holds_losses(data):
        return data
    data = completed(data)
    eps_r = xr.DataArray(data["eps_real"] - 1j * data.get("eps_loss", 0.0))
    mu_r = xr.DataArray(data.get("mu_real", 1.0) - 1j * data.get("mu_loss", 0.0))
    frequency, eps_r, mu_r = xr.broadcast(data["frequency"], eps_r, mu_r)
    found = losses(frequency.values, eps_r.values, mu_r.values)
    return data.assign({name: (frequency.dims, values) for name, values in found.items()})


@dataclass(eq=False)
class _LocusChart(Chart):
    """A chart whose curves may run back on themselves, so that their ends do not give its window."""

    def window(self) -> Limits:
        x = np.concatenate([curve.x[np.isfinite(curve.x)] for curve in self.curves])
        low, high = (x.min(), x.max()) if x.size else (0.0, 1.0)
        margin = max(_MARGIN * (high - low), _LEAST_MARGIN * abs(high))
        return low - margin, high + margin


def cole_cole_chart(datasets: Sequence[xr.Dataset], references: list[xr.Dataset]) -> Chart:
    """ε″ against ε′, with a dot at the lowest frequency. Flagged spikes are left out."""
    rows = material_rows([*datasets, *references])
    curves = [curve for row in rows for curve in _locus(row)]
    notes = [*synthetic_note(rows), "Dot: lowest frequency"]
    # A locus has a point for each known value, and NaN at those that it leaves out.
    if any(np.isnan(curve.x).any() for curve in curves):
        notes.append("Flagged points are left out")
    return _LocusChart((EPS_LOSS,), curves, notes=notes, x_label="ε′")


def _locus(row: Row) -> list[Curve]:
    """The line of one row, and the dot at its start."""
    if "eps_loss" not in row:
        raise InputError(f"{row.label} has no ε″, which a Cole–Cole plot needs.")
    known = np.isfinite(row["eps_real"]) & np.isfinite(row["eps_loss"])
    shown = row.trusted_among(known)
    x = np.where(shown, row["eps_real"], np.nan)[known]
    y = np.where(shown, row["eps_loss"], np.nan)[known]
    first = np.flatnonzero(shown[known])[:1]
    return [
        Curve(row.label, row.colour, x, {EPS_LOSS.name: y}, in_legend=row.in_legend),
        Curve("", row.colour, x[first], {EPS_LOSS.name: y[first]}, "table", in_legend=False),
    ]


CHART_TYPES = [
    ChartType(
        name="losses",
        heading="Attenuation, skin depth and eddy currents",
        draw=losses_chart,
        single_panes=tuple(_UNITS),
        can_draw=lambda data: _holds_losses(data) or holds_material(data),
        needs="a material, or what nrw.reflection_loss returns",
        is_usual=_holds_losses,
    ),
    ChartType(
        name="cole_cole",
        aliases=("cole-cole",),
        draw=cole_cole_chart,
        compares_with="material",
        can_draw=holds_material,
        needs="εr, as nrw.extract, nrw.fit and nrw.load return it",
        is_usual=never,
    ),
]
