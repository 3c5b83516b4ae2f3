"""The kinds of plot, and which suits a Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.fixtures import as_fixture
from nrw._model.labels import S_PARAMETERS
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.stored_layers import layers_of
from nrw._physics.types import Complexes, Floats
from nrw._plots import design, design_kinds
from nrw._plots.chart import INK, Axis, Chart, Curve, Style, colour_of
from nrw._plots.quantity import quantity_chart, variables_of
from nrw._plots.reference import QUANTITIES, completed, is_constant, references_of
from nrw._plots.rows import Row, rows_of, shades_of, synthetic_note, together
from nrw._plots.time_domain import time_domain_chart

MATERIAL = (
    Axis("eps_real", "ε′"),
    Axis("eps_loss", "ε″", 1e-3),
    Axis("mu_real", "μ′"),
    Axis("mu_loss", "μ″", 1e-3),
)
LOSS_TANGENT = (
    MATERIAL[0],
    Axis("tan_delta_eps", "tan δε", 2e-4),
    MATERIAL[2],
    Axis("tan_delta_mu", "tan δμ", 2e-4),
)
RESIDUAL = Axis("residual", "Residual |ΔS|", 1e-4, from_zero=True)
BUDGET = tuple(Axis(f"u_{axis.name}", f"u({axis.label})", 1e-9, from_zero=True) for axis in MATERIAL)
PORTS = {1: ("s11", "s21"), 2: ("s22", "s12")}

# What each kind draws, and where that comes from. The first that a Dataset has is its default.
_NEEDS = {
    "reflection_loss": ("reflection_loss", "what nrw.reflection_loss returns"),
    **design_kinds.NEEDS,
    "plan": ("relative_uncertainty", "what nrw.plan_thickness returns"),
    "material": ("eps_real", "what nrw.extract or nrw.fit returns"),
    "s_parameters": ("s21", "a sweep, or a result that still has its s11 and s21"),
    "loss_tangent": ("eps_real", "what nrw.extract or nrw.fit returns"),
    "budget": ("budget_eps_real", "a result of nrw.extract(..., uncertainty=nrw.Uncertainty(...))"),
    "time_domain": ("s21", "a sweep, or a result that still has its S-parameters"),
}
_GUEST_COLOURS = (INK, "#8b949e", "#a6761d", "#6a3d9a")
_SOURCES = {
    "air_gap": "air gap",
    "s_magnitude": "magnitude of S",
    "s_phase": "phase of S",
    "s_noise": "noise in S",
}
_FEW_POINTS = 30


def listed(data: Any) -> list[Any]:
    """The Datasets and DataArrays that were passed, alone or in a list."""
    items = list(data) if isinstance(data, list | tuple) else [data]
    if strays := [item for item in items if not isinstance(item, xr.Dataset | xr.DataArray)]:
        raise InputError(
            f"Cannot plot a {type(strays[0]).__name__}. Pass a Dataset, a DataArray, or a list of them."
        )
    return items


def kinds_of(data: Any) -> list[str]:
    """The kinds of plot that all of `data` allow, the default first."""
    stand_ins = {"eps_r": "eps_real", "s11": "s21"}
    held = [{stand_ins.get(name, name) for name in getattr(item, "data_vars", ())} for item in listed(data)]
    return [kind for kind, (name, _) in _NEEDS.items() if held and all(name in names for names in held)]


def chart_of(data: Any, kind: str | None = None, reference: Any = None) -> Chart:
    """What `nrw.plot` shows."""
    items, allowed = listed(data), kinds_of(data)
    sets = [item for item in items if isinstance(item, xr.Dataset)]
    if not items:
        raise InputError("The list is empty. Pass at least one Dataset or DataArray.")
    tables = references_of(reference)
    if kind is None and allowed:
        kind = allowed[0]
    if len(sets) == len(items) and (chart := design_kinds.chart_of(sets, kind, allowed, tables)):
        return chart
    if not isinstance(kind, str) or kind not in _NEEDS or len(sets) < len(items):
        return _one_quantity(items, kind, tables)
    if kind not in allowed:
        raise InputError(f"The kind {kind!r} needs {_NEEDS[kind][1]}. These data allow {allowed}.")
    if tables and kind in ("plan", "budget", "time_domain"):
        raise InputError(f"The kind {kind!r} takes no reference. Leave it out, or plot 'material'.")
    if kind == "plan":
        if len(sets) > 1:
            raise InputError("Plans are drawn one at a time. Plot each, and overlay them with *.")
        return design.plan_chart(sets[0])
    if kind == "budget":
        return _budget_chart(together([rows_of(each, "budget_eps_real", keep=("source",)) for each in sets]))
    if kind == "time_domain":
        return time_domain_chart(
            together([rows_of(each, "s21" if "s21" in each else "s11") for each in sets])
        )
    if kind == "s_parameters":
        return _scattering_chart(together([scattering_rows(each) for each in sets]), tables)
    rows = together([rows_of(completed(each), "eps_real") for each in sets])
    curves = [material_curve(row) for row in rows] + reference_curves(tables)
    return Chart(material_axes(curves, kind), curves, shades_of(rows), notes=synthetic_note(rows))


def material_axes(curves: list[Curve], kind: str = "material") -> tuple[Axis, ...]:
    """The panes of "material" or "loss_tangent". Where μr = 1 was imposed on every curve, it has none."""
    if not curves or any(map(is_magnetic, curves)):
        return MATERIAL if kind == "material" else LOSS_TANGENT
    if kind != "material":
        return LOSS_TANGENT[:2]
    has_residual = any(RESIDUAL.name in curve.values for curve in curves)
    return (*MATERIAL[:2], LOSS_TANGENT[1], *([RESIDUAL] if has_residual else []))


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


def reference_curves(tables: list[xr.Dataset]) -> list[Curve]:
    """The dashed curves of what `references_of` returns."""
    curves: list[Curve] = []
    for table in tables:
        main = next((name for name in QUANTITIES if name in table), None)
        if main is None:
            raise InputError("The reference has only S-parameters. Pass nrw.extract of it instead.")
        for row in rows_of(table, main):
            curve = material_curve(row)
            curve.spread = {}
            curves.append(_as_guest(curve, row, len(curves)))
            if curve.x.size <= _FEW_POINTS and not is_constant(table):
                curve.style = "table"
    return curves


def scattering_axes(port: int = 1) -> tuple[Axis, ...]:
    """Magnitude and phase of the reflection and the transmission with that port driven."""
    return tuple(
        axis
        for name in PORTS[port]
        for axis in (
            Axis(f"{name}_db", f"|{name.upper()}| (dB)", 0.02),
            Axis(f"{name}_degrees", f"Phase of {name.upper()} (°)", 0.2),
        )
    )


def scattering_curves(row: Row, port: int = 1) -> list[Curve]:
    """The S-parameters of one row, and for a result those that its εr and μr would give."""
    measured = row.curve(_polar({name: row[name] for name in PORTS[port] if name in row}))
    measured.trusted = None
    model = _modelled(row)
    if model is None:
        return [measured]
    values = _polar({name: model[name] for name in PORTS[port] if name in model})
    return [measured, row.curve(values, "dotted", label="modelled from εr and μr", colour=INK, guest=True)]


def budget_curves(row: Row) -> list[Curve]:
    """The total standard uncertainty of one row, and the part of it from each source that has one."""
    parts = {f"u_{axis.name}": row[f"budget_{axis.name}"] for axis in MATERIAL}
    curves = [
        row.curve(
            {name: part[place] for name, part in parts.items()},
            label=_SOURCES.get(source, str(source)),
            colour=colour_of(place),
        )
        for place, source in enumerate(row["source"])
        if any((part[place] > 0).any() for part in parts.values())
    ]
    total = row.curve({name: row[name] for name in parts}, "dashed", label="total", colour=INK)
    return [*curves, total]


def dominant_source(row: Row, quantity: str) -> str:
    """The source with the largest share of the variance of `quantity`, averaged over trusted points."""
    variance = row[f"budget_{quantity}"] ** 2
    total = variance.sum(axis=0)
    usable = np.isfinite(total) & (total > 0)
    if (usable & row.trusted).any():
        usable &= row.trusted
    if not usable.any():
        return ""
    shares = (variance[:, usable] / total[usable]).mean(axis=1)
    source = str(row["source"][shares.argmax()])
    return f"{_SOURCES.get(source, source)} {100 * shares.max():.0f} %"


def budget_note(row: Row) -> str:
    """Which source dominates each quantity."""
    found = {axis.label: dominant_source(row, axis.name) for axis in MATERIAL}
    return "Largest share of variance: " + ", ".join(f"{k} {v}" for k, v in found.items() if v)


def _one_quantity(items: list[Any], kind: Any, tables: list[xr.Dataset]) -> Chart:
    items = [completed(item) if "material" in kinds_of(item) else item for item in items]
    known = {axis.name: axis for axis in (*MATERIAL, *LOSS_TANGENT, RESIDUAL)}
    chart = quantity_chart(variables_of(items, kind, [*_NEEDS, "cole_cole"]), known)
    name = chart.axes[0].name
    guests = [curve for curve in reference_curves(tables) if name in curve.values]
    if tables and not guests:
        raise InputError(f"The reference has no {name}. Leave it out, or overlay a plot of it with *.")
    chart.curves += guests
    return chart


def _budget_chart(rows: list[Row]) -> Chart:
    axes = (
        BUDGET
        if any(is_magnetic(material_curve(row)) or "mu_real" not in row for row in rows)
        else BUDGET[:2]
    )
    if len(rows) == 1:
        return Chart(
            axes, budget_curves(rows[0]), shades_of(rows), notes=[rows[0].label, budget_note(rows[0])]
        )
    # Several budgets in one pane cannot be read: show each total, and name what dominates it.
    curves = []
    for row in rows:
        largest = dominant_source(row, "eps_real")
        label = f"{row.label}: {largest}" if largest else row.label
        curves.append(row.curve({axis.name: row[axis.name] for axis in BUDGET}, label=label))
    note = "Totals, with the largest share of the variance of ε′; select one sample to see every source"
    return Chart(axes, curves, shades_of(rows), notes=[*synthetic_note(rows), note])


def scattering_rows(data: xr.Dataset) -> list[Row]:
    # The model follows a swept length, and the measurement does not.
    return rows_of(data, next(name for name in ("eps_r", "s21", "s11") if name in data))


def _scattering_chart(rows: list[Row], tables: list[xr.Dataset]) -> Chart:
    drawn = [scattering_curves(row) for row in rows]
    models = [model for curves in drawn for model in curves[1:]]
    for model in models:
        model.in_legend = model is models[0]
    guests: list[Curve] = []
    for table in tables:
        if "s_parameters" not in kinds_of(table):
            raise InputError("The reference has no S-parameters. Pass a sweep, such as nrw.simulate's.")
        for row in scattering_rows(table):
            guests.append(_as_guest(scattering_curves(row)[0], row, len(guests) + bool(models)))
    curves = [curves[0] for curves in drawn] + models + guests
    axes = tuple(axis for axis in scattering_axes() if any(axis.name in own[0].values for own in drawn))
    return Chart(axes, curves, shades_of(rows), notes=synthetic_note(rows))


def _as_guest(curve: Curve, row: Row, place: int) -> Curve:
    style: Style = "dashed"
    if not row.name:
        curve.label = curve.label.replace("sample", "reference", 1)
    elif row.name != "reference":
        curve.label = f"{'fit' if 'parameters' in row else 'reference'}: {curve.label}"
    curve.colour, curve.style, curve.guest = _GUEST_COLOURS[place % len(_GUEST_COLOURS)], style, True
    return curve


def _modelled(row: Row) -> dict[str, Complexes] | None:
    """What the row's εr and μr would give in its set-up, in the conventions of the measured data."""
    from nrw._bench.conventions import line_impedance, referred_to, with_other_polarity
    from nrw._model.simulate import simulate

    if not all(name in row for name in ("eps_r", "mu_r", "thickness")) or "fixture" not in row.settings:
        return None
    setup: dict[str, Any] = {n: float(row[n]) for n in ("thickness", "d1", "d2", "air_gap") if n in row}
    setup |= {
        n: float(row[f"fitted_{n}"]) for n in setup if f"fitted_{n}" in row and row[f"fitted_{n}"] < np.inf
    }
    if "air_gap_outer" in row and row["air_gap_outer"] > 0:
        setup["air_gap"] = (setup["air_gap"], float(row["air_gap_outer"]))
    setup |= {side: layers_of(row.dataset, side) for side in LAYERS_SETTINGS if f"{side}1_thickness" in row}
    setup |= {name: row.settings[name] for name in ("fixture", "termination") if name in row.settings}
    eps_r, mu_r = row["eps_r"], row["mu_r"]
    known = np.isfinite(eps_r) & np.isfinite(mu_r)
    if not known.any():
        return None
    sweep = simulate(row["frequency"][known], eps_r=eps_r[known], mu_r=mu_r[known], **setup)
    model = {name: np.zeros(known.size, complex) for name in S_PARAMETERS}
    for name in model.keys() & sweep.data_vars.keys():
        model[name][known] = sweep[name].values[0]
    if "reference_used" in row and np.isfinite(reference := float(row["reference_used"])):
        model = referred_to(model, line_impedance(as_fixture(setup["fixture"])), reference)
    if row.settings.get("polarity") == "reversed":
        model = with_other_polarity(model)
    return {name: np.where(known, values, np.nan) for name, values in model.items() if name in sweep}


def _polar(parameters: dict[str, Complexes]) -> dict[str, Floats]:
    values = {}
    for name, s in parameters.items():
        values[f"{name}_db"] = 20 * np.log10(np.where(s == 0, np.nan, abs(s)))
        values[f"{name}_degrees"] = np.angle(s, deg=True)
    return values
