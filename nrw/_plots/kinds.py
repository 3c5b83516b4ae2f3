"""Earlier places of names that have moved."""

from nrw._plots.charts.budget import BUDGET, budget_curves, dominant_source
from nrw._plots.charts.material import MATERIAL, material_axes, material_curve, reference_curves
from nrw._plots.charts.s_parameters import scattering_axes, scattering_curves
from nrw._plots.choose import chart_of

__all__ = [
    "BUDGET",
    "MATERIAL",
    "budget_curves",
    "chart_of",
    "dominant_source",
    "material_axes",
    "material_curve",
    "reference_curves",
    "scattering_axes",
    "scattering_curves",
]
