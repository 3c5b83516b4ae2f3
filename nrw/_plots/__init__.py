"""Plots, figures and reports.

`kinds` turns a Dataset into a `Chart`, which says what to draw and nothing of how. HoloViews
(`interactive`), Matplotlib (`figure`) and the dashboard each draw the same Chart.
"""

from typing import TYPE_CHECKING, Any

import xarray as xr

from nrw._io.atomic import PathLike, as_path, replacing
from nrw._plots.kinds import chart_of

if TYPE_CHECKING:
    import holoviews as hv


def plot(data: xr.Dataset, kind: str | None = None, *, reference: Any = None) -> "hv.Layout":
    """Plot a sweep, a result, a fit, a reflection loss or a thickness plan.

    Parameters
    ----------
    data
        A Dataset made by nrw, or a selection of one. Each sample, and each value of a swept
        length, is one curve.
    kind
        By default the first of these that suits `data`:

        - "reflection_loss": the map over frequency and thickness from `nrw.reflection_loss`.
        - "plan": uncertainty against thickness from `nrw.plan_thickness`.
        - "material": ε′, ε″, μ′ and μ″, with bands of ±1.96 u where there are uncertainties.
        - "s_parameters": S11 and S21; for a result or a fit, measured beside modelled.
        - "loss_tangent": ε′, tan δε, μ′ and tan δμ.
        - "budget": the standard uncertainty that each source contributes.
    reference
        What to compare with, drawn dashed: another result or fit; a table (Dataset, DataFrame or
        path of a CSV or NetCDF file) with frequency and any of `eps_real`, `eps_loss`, `mu_real`,
        `mu_loss`, `tan_delta_eps` and `tan_delta_mu`; constants under those names, such as
        ``{"eps_real": 2.1}``; or a list of these. For "s_parameters", another sweep.

    Returns
    -------
    holoviews.Layout
        It displays in a notebook with no set-up and no internet, and
        ``holoviews.render(layout, backend="matplotlib")`` makes a static figure of it. Flagged
        ranges are shaded, and the axes are scaled to the points that are not flagged.
    """
    from nrw._plots.interactive import layout_of

    return layout_of(chart_of(data, kind, reference))


def report(result: xr.Dataset, path: PathLike, *, kind: str | None = None, reference: Any = None) -> None:
    """Write a figure for a paper, or a self-contained HTML report.

    Parameters
    ----------
    result
        Anything that `nrw.plot` takes.
    path
        A name ending in .svg, .pdf or .png gives one figure, 180 mm wide. One ending in .html gives
        a page with the settings, findings, figures and a table of values, which needs no other file
        and holds no script. A failed write leaves an earlier file whole.
    kind, reference
        As for `nrw.plot`. In the HTML report `kind` chooses the first figure.
    """
    from nrw._plots.page import report_bytes

    content = report_bytes(result, as_path(path).suffix, kind=kind, reference=reference)
    with replacing(path) as temporary:
        temporary.write_bytes(content)
