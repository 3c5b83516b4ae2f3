"""Plots, figures and reports.

`choose` turns a Dataset into a `Chart`, which says what to draw and nothing of how. HoloViews
(`interactive`), Matplotlib (`figure`) and the dashboard each draw the same Chart.

A kind of result names its chart types in its record, and each chart type is declared in a file of
`charts/`. The public keyword `kind` chooses a chart type. Everywhere else here, a kind is a kind of result.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import xarray as xr

from nrw._io.files.atomic import PathLike, as_path, replacing
from nrw._plots.choose import chart_of

if TYPE_CHECKING:
    import holoviews as hv

Plottable: TypeAlias = xr.Dataset | xr.DataArray | Sequence[xr.Dataset | xr.DataArray]


def plot(
    data: Plottable, kind: str | None = None, *, reference: Any = None, frequency_unit: str = "GHz"
) -> "hv.Layout | hv.Overlay":
    """Plot a sweep, a result, a fit, a reflection loss, a thickness plan or any DataArray over frequency.

    Parameters
    ----------
    data
        A Dataset made by nrw, a selection of one, a DataArray, or a list of these to compare. Each
        sample, and each value of any other dimension, is one curve; complex values make two.
    kind
        The name of one variable, such as "eps_real", or by default the first of these that suits `data`:

        - "reflection_loss": the map over frequency and thickness from `nrw.reflection_loss`.
        - "matching": reflection loss, quarter-wave thickness and impedance match, stacked.
        - "bandwidth": the widest band and the least reflection loss against thickness.
        - "losses": attenuation constant, skin depth and eddy-current criterion, of a design or a material.
        - "shielding", "power": from `nrw.shielding`, the three parts in dB, or R, T and A.
        - "plan": uncertainty against thickness from `nrw.plan_thickness`.
        - "material": ε′, ε″, μ′ and μ″, with bands of ±1.96 u where there are uncertainties.
          Where μr = 1 was imposed, tan δε and the residual stand in the place of μ′ and μ″.
        - "s_parameters": S11 and S21; for a result or a fit, measured beside modelled.
        - "loss_tangent": ε′, tan δε, μ′ and tan δμ.
        - "cole_cole": ε″ against ε′.
        - "budget": the standard uncertainty that each source contributes.
        - "time_domain": the echoes in each S-parameter against their delay, to choose a gate by.
    reference
        What to compare with, drawn dashed: another result or fit; a table (Dataset, DataFrame or
        path of a CSV or NetCDF file) with frequency and any of `eps_real`, `eps_loss`, `mu_real`,
        `mu_loss`, `tan_delta_eps` and `tan_delta_mu`; constants under those names, such as
        ``{"eps_real": 2.1}``; or a list of these. For "s_parameters", another sweep.
    frequency_unit
        Of the horizontal axis. Give "Hz" to overlay curves that hvPlot makes of the Dataset.

    Returns
    -------
    holoviews.Layout, or holoviews.Overlay for one quantity
        Plots combine with ``*``. Each displays in a notebook with no set-up and no internet, and
        ``holoviews.render(plot, backend="matplotlib")`` makes a static figure of it. A strip marks
        the flagged ranges, and the axes are scaled to the points that are not flagged.
    """
    from nrw._plots.interactive import plot_of

    return plot_of(chart_of(data, kind, reference).in_unit(frequency_unit))


def report(result: Plottable, path: PathLike, *, kind: str | None = None, reference: Any = None) -> None:
    """Write a figure for a paper, or a self-contained HTML report.

    Parameters
    ----------
    result
        Anything that `nrw.plot` takes.
    path
        A name ending in .svg, .pdf or .png gives one figure, 180 mm wide. One ending in .html gives
        a page with the settings, findings, figures and a table of values, which needs no other file
        and holds no script. A result that has no chart, such as that of `nrw.locate`, gets a page
        with a table. A failed write leaves an earlier file whole.
    kind, reference
        As for `nrw.plot`. In the HTML report `kind` chooses the first figure.
    """
    from nrw._plots.page import report_bytes

    content = report_bytes(result, as_path(path).suffix, kind=kind, reference=reference)
    with replacing(path, result, reference) as temporary:
        temporary.write_bytes(content)
