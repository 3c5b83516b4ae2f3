"""The chart of a plan: the predicted uncertainty against the thickness of a sample yet to be cut."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.labels import QUANTITIES
from nrw._plots.chart import BEST_COLOUR, INK, Axis, Chart, Curve, colour_of
from nrw._plots.chart_type import ChartType, holding

_OVERALL = Axis("relative_uncertainty", "Relative uncertainty (%)", log=True)
_OF_EACH = Axis("u", "Median standard uncertainty", log=True)
#: Thicknesses whose largest is more than this many times their least get a logarithmic axis. A judgement.
_WIDE_RANGE = 20


def plan_chart(plan: xr.Dataset) -> Chart:
    """The predicted uncertainty against thickness, overall and for each quantity."""
    if plan["relative_uncertainty"].dims != ("thickness",):
        raise InputError("A plan is drawn against thickness. Pass all that nrw.plan_thickness returns.")
    plan = plan.sortby("thickness")
    millimetres = plan["thickness"].values * 1e3
    per_cent = 100 * plan["relative_uncertainty"].values
    curves = [Curve("overall", INK, millimetres, {_OVERALL.name: per_cent})]
    for index, (name, symbol) in enumerate(QUANTITIES.items()):
        u = plan[f"u_{name}"]
        if (u > 0).any():
            typical = u.median("frequency") if "frequency" in u.dims else u
            curves.append(
                Curve(f"u({symbol})", colour_of(index), millimetres, {_OF_EACH.name: typical.values})
            )

    best = float(plan["best_thickness"]) * 1e3
    at_best = [int(np.argmin(abs(millimetres - best)))]
    dot = {_OVERALL.name: per_cent[at_best]}
    curves.append(Curve(f"best: {best:.3g} mm", BEST_COLOUR, millimetres[at_best], dot, "table", guest=True))
    return Chart(
        (_OVERALL, _OF_EACH),
        curves,
        notes=["Predicted for the expected material"],
        x_label="Sample thickness (mm)",
        x_log=bool(millimetres[-1] > _WIDE_RANGE * millimetres[0]),
    )


def _chart_of_one(plans: Sequence[xr.Dataset]) -> Chart:
    if len(plans) > 1:
        raise InputError("Plans are drawn one at a time. Plot each, and overlay them with *.")
    return plan_chart(plans[0])


CHART_TYPES = [
    ChartType(
        name="plan",
        heading="Uncertainty against thickness",
        draw=_chart_of_one,
        can_draw=holding("relative_uncertainty"),
        needs="what nrw.plan_thickness returns",
        # The legend names the best thickness, so a table would add nothing.
        summarise=lambda plans: [],
    )
]
