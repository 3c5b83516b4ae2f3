"""Charts of εr and μr against frequency."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.result_kinds import holds_material
from nrw._plots.chart import Axis, Chart, Curve
from nrw._plots.chart_type import ChartType
from nrw._plots.reference import QUANTITIES, completed, is_constant
from nrw._plots.rows import Row, as_reference, rows_of, shades_of, synthetic_note, together

EPS_REAL = Axis("eps_real", "ε′")
EPS_LOSS = Axis("eps_loss", "ε″", least_span=1e-3)
MU_REAL = Axis("mu_real", "μ′")
MU_LOSS = Axis("mu_loss", "μ″", least_span=1e-3)
TAN_DELTA_EPS = Axis("tan_delta_eps", "tan δε", least_span=2e-4)
TAN_DELTA_MU = Axis("tan_delta_mu", "tan δμ", least_span=2e-4)
RESIDUAL = Axis("residual", "Residual |ΔS|", least_span=1e-4, from_zero=True)

MATERIAL = (EPS_REAL, EPS_LOSS, MU_REAL, MU_LOSS)
LOSS_TANGENT = (EPS_REAL, TAN_DELTA_EPS, MU_REAL, TAN_DELTA_MU)
AXES_BY_NAME = {axis.name: axis for axis in (*MATERIAL, *LOSS_TANGENT, RESIDUAL)}

#: A reference with at most this many points is drawn with a marker at each. A judgement.
_FEW_POINTS = 30


def material_rows(datasets: Sequence[xr.Dataset]) -> list[Row]:
    """The rows of some materials, with the loss tangents and the parts of εr and μr filled in."""
    return together([rows_of(completed(data), "eps_real") for data in datasets])


def material_axes(curves: list[Curve], chart_name: str = "material") -> tuple[Axis, ...]:
    """The panes of "material" or "loss_tangent". Where μr = 1 was imposed on every curve, μr has none."""
    shows_mu = not curves or any(map(is_magnetic, curves))
    if chart_name == "loss_tangent":
        return LOSS_TANGENT if shows_mu else (EPS_REAL, TAN_DELTA_EPS)
    if shows_mu:
        return MATERIAL
    if any(RESIDUAL.name in curve.values for curve in curves):
        return (EPS_REAL, EPS_LOSS, TAN_DELTA_EPS, RESIDUAL)
    return (EPS_REAL, EPS_LOSS, TAN_DELTA_EPS)


def is_magnetic(curve: Curve) -> bool:
    """Whether μr was left free. Only an imposed one is exactly 1 throughout, whatever the method or model."""
    return any(
        np.any(abs(curve.values[name] - imposed) > 0)
        for name, imposed in (("mu_real", 1), ("mu_loss", 0))
        if name in curve.values
    )


def material_curve(row: Row) -> Curve:
    """ε′, ε″, μ′, μ″, the loss tangents and any residual of one row, with their uncertainties."""
    values = {name: row[name] for name in (*QUANTITIES, RESIDUAL.name) if name in row}
    return row.curve(values, spread={name: row[f"u_{name}"] for name in values if f"u_{name}" in row})


def reference_curves(references: list[xr.Dataset]) -> list[Curve]:
    """The dashed curves of what `references_of` returns."""
    curves: list[Curve] = []
    for table in references:
        held = [name for name in QUANTITIES if name in table]
        if not held:
            raise InputError("The reference has only S-parameters. Pass nrw.extract of it instead.")
        for row in rows_of(table, held[0]):
            curve = as_reference(material_curve(row), row, len(curves))
            curve.spread = {}
            if curve.x.size <= _FEW_POINTS and not is_constant(table):
                curve.style = "table"
            curves.append(curve)
    return curves


def _chart(chart_name: str, datasets: Sequence[xr.Dataset], references: list[xr.Dataset]) -> Chart:
    rows = material_rows(datasets)
    curves = [material_curve(row) for row in rows] + reference_curves(references)
    return Chart(material_axes(curves, chart_name), curves, shades_of(rows), notes=synthetic_note(rows))


CHART_TYPES = [
    ChartType(
        name="material",
        heading="Permittivity and permeability",
        draw=partial(_chart, "material"),
        compares_with="material",
        can_draw=holds_material,
        needs="what nrw.extract or nrw.fit returns",
    ),
    ChartType(
        name="loss_tangent",
        heading="Loss tangents",
        draw=partial(_chart, "loss_tangent"),
        compares_with="material",
        can_draw=holds_material,
        needs="what nrw.extract or nrw.fit returns",
    ),
]
