"""`nrw.export`: one material as the frequency tables that field solvers import."""

import re
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from nrw._errors import InputError, QualityWarning
from nrw._io.files.atomic import PathLike, as_path, replacing
from nrw._messages import Message, Option, Tool
from nrw._model.material import has_gain, is_known, material_of
from nrw._model.stored import stored_settings
from nrw._model.units import format_band
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: A negative loss of less than this share of |εr| or |μr| is rounding error, and not worth a warning.
#: A judgement.
_ROUNDING = 1e-9
#: The most poles that CST may use when it fits its own model to the lists. A judgement.
_CST_MOST_POLES = 10
#: The error at which CST's fit may stop. A judgement.
_CST_FIT_ERROR = 0.01


class _ExportedMaterial(NamedTuple):
    """The points that are written."""

    name: str
    synthetic: bool
    frequency: Floats
    eps_r: Complexes
    mu_r: Complexes

    def tangent_columns(self) -> dict[str, Floats]:
        """ε′, tan δε, μ′ and tan δμ, by name."""
        if not (self.eps_r.real.all() and self.mu_r.real.all()):
            raise InputError("ε′ or μ′ is zero somewhere, so has no loss tangent. Drop those points first.")
        return {
            "eps_real": self.eps_r.real,
            "tan_delta_eps": -self.eps_r.imag / self.eps_r.real,
            "mu_real": self.mu_r.real,
            "tan_delta_mu": -self.mu_r.imag / self.mu_r.real,
        }


def export(result: xr.Dataset, path: PathLike, *, solver: str | None = None) -> list[Path]:
    """Write εr and μr of one material in a form that a field solver imports.

    Parameters
    ----------
    result
        What `nrw.fit` (best, being smooth and passive) or `nrw.extract` returns, for one sample or
        one joint fit. `nrw.fit(..., frequency=)` chooses the rows.
    path
        The file to write. For "hfss", the stem of four files.
    solver
        "hfss": four two-column datasets, `STEM_eps_real.tab`, `STEM_tan_delta_eps.tab`,
        `STEM_mu_real.tab` and `STEM_tan_delta_mu.tab`, against frequency in Hz.
        "cst": a VBA macro that defines the material by its lists of ε′, ε″ and μ′, μ″.
        "table": one CSV file of frequency in Hz, ε′, tan δε, μ′ and tan δμ.
        By default the suffix decides: .tab, .bas or .csv, in that order.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Warns
    -----
    QualityWarning
        If the table differs from `result` or should not be trusted. Points with no value, with a flag,
        or with a loss tangent below −0.02 are left out, and smaller negative losses are written as zero.
        Flagged points are kept only where there are no others.
    """
    target = as_path(path)
    write = _writer(solver, target)
    material, cautions = _points_to_write(result)
    files = write(material, target)
    writes_tangents = write is not _cst
    if writes_tangents and min(material.eps_r.real.min(), material.mu_r.real.min()) < 0:
        cautions.append("ε′ or μ′ is negative in places, so a passive loss is a negative tangent there.")
    # No file takes its place until all are written.
    with ExitStack() as stack:
        for file, lines in files.items():
            temporary = stack.enter_context(replacing(file, result))
            temporary.write_text("\n".join(lines) + "\n", encoding="ascii")
    if cautions:
        warnings.warn(QualityWarning(f"{target.name}: ", Message.joined(" ", cautions)), stacklevel=2)
    return list(files)


def _points_to_write(result: xr.Dataset) -> tuple[_ExportedMaterial, list[str]]:
    """The points that are fit to write, and a sentence on each way in which they differ from the result."""
    material = _one_material(material_of(result, "export"))
    frequency = material["frequency"].values
    flags = material["flags"].values
    known = is_known(material)
    passive = known & ~has_gain(material)
    if not passive.any():
        raise InputError(
            "No point of this result has a passive εr and μr, so there is nothing that a solver could use. "
            "See ",
            Tool("diagnose"),
            ".",
        )
    keep = passive & (flags == 0)
    cautions = []
    if not keep.any():
        keep = passive
        cautions.append(f"Every point written is flagged{_reasons(result, flags[keep])}.")

    def add_caution(points: Mask, what: str) -> None:
        if points.any():
            band = format_band(frequency[points][0], frequency[points][-1])
            cautions.append(f"{np.count_nonzero(points)} of {points.size} points, within {band}, {what}.")

    add_caution(~known, "have no value and are left out")
    add_caution(known & ~passive, "have a large negative loss and are left out")
    add_caution(passive & ~keep, f"are flagged{_reasons(result, flags[passive])} and are left out")
    eps_r = material["eps_r"].values
    mu_r = material["mu_r"].values
    has_negative_loss = (eps_r.imag > _ROUNDING * abs(eps_r)) | (mu_r.imag > _ROUNDING * abs(mu_r))
    add_caution(keep & has_negative_loss, "have a small negative loss, written as zero")
    if cautions and stored_settings(result)[0].get("method") != "fit":
        cautions.append(Message(Tool("fit"), " gives a smooth, passive table with no gaps."))
    exported = _ExportedMaterial(
        name=str(material["sample"].item()),
        synthetic="synthetic" in result.coords and bool(result.coords["synthetic"].any()),
        frequency=frequency[keep],
        eps_r=_without_gain(eps_r[keep]),
        mu_r=_without_gain(mu_r[keep]),
    )
    return exported, cautions


def _without_gain(values: Complexes) -> Complexes:
    return values.real + 1j * np.minimum(values.imag, 0)


def _one_material(material: xr.Dataset) -> xr.Dataset:
    """The one curve in `material`. The samples of a joint fit all hold the same."""
    others = material["eps_r"].dims[:-1]
    first = material.isel(dict.fromkeys(others, 0)).compute()
    for name in ("eps_r", "mu_r"):
        if not material[name].variable.broadcast_equals(first[name].variable):
            dim = next(dim for dim in others if material.sizes[dim] > 1)
            raise InputError(
                f"A solver's table holds one material, but this result has {material.sizes[dim]} along "
                f"{dim!r}. Choose one with result.isel({dim}=0), or merge them with ",
                Tool("fit"),
                " and ",
                Option("joint", True, of="fit"),
                ".",
            )
    flags = material["flags"].values.reshape(-1, material.sizes["frequency"])
    return first.assign(flags=("frequency", np.bitwise_or.reduce(flags.astype(int))))


def _reasons(result: xr.Dataset, flags: Integers) -> str:
    """The names of the flags that are set, from the result's own CF attributes."""
    attrs = result["flags"].attrs if "flags" in result else {}
    pairs = zip(attrs.get("flag_masks", []), attrs.get("flag_meanings", "").split(), strict=False)
    names = [name.replace("_", " ") for mask, name in pairs if (flags & mask).any()]
    return f" ({', '.join(names)})" if names else ""


def _number(value: float) -> str:
    return f"{value + 0.0:.12g}"  # Adding zero turns −0 into 0.


def _hfss(material: _ExportedMaterial, path: Path) -> dict[Path, list[str]]:
    stem = path.stem if path.suffix.lower() == ".tab" else path.name
    label = " (synthetic)" if material.synthetic else ""
    return {
        path.parent / f"{stem}_{name}.tab": [
            f'"Freq [Hz]"\t"{name}{label}"',
            *(
                f"{_number(hertz)}\t{_number(value)}"
                for hertz, value in zip(material.frequency, values, strict=True)
            ),
        ]
        for name, values in material.tangent_columns().items()
    }


def _cst(material: _ExportedMaterial, path: Path) -> dict[Path, list[str]]:
    # The macro is code, so nothing of a sample's name but letters and digits may reach it.
    name = re.sub(r"[^A-Za-z0-9.-]+", "_", material.name).strip("_") or "material"
    if material.synthetic and "synthetic" not in name.lower():
        name += "_synthetic"
    commands = [".Reset", f'.Name "{name}"', '.FrqType "all"', '.Type "Normal"']
    commands.append('.MaterialUnit "Frequency", "GHz"')
    for side, values in (("Eps", material.eps_r), ("Mu", material.mu_r)):
        if np.all(values == 1):
            continue
        commands += [
            f'.DispModel{side} "None"',
            f'.DispersiveFittingScheme{side} "Nth Order"',
            f'.MaximalOrderNthModelFit{side} "{_CST_MOST_POLES}"',
            f'.ErrorLimitNthModelFit{side} "{_CST_FIT_ERROR}"',
            f'.DispersiveFittingFormat{side} "Real_Imag"',
        ]
        commands += [
            f'.AddDispersionFittingValue{side} "{_number(hertz / 1e9)}", "{_number(value.real)}", '
            f'"{_number(-value.imag)}", "1.0"'
            for hertz, value in zip(material.frequency, values, strict=True)
        ]
        commands.append(f'.UseGeneralDispersion{side} "True"')
    body = [f"    {command}" for command in (*commands, ".Create")]
    return {path: ["Sub Main()", "With Material", *body, "End With", "End Sub"]}


def _csv(material: _ExportedMaterial, path: Path) -> dict[Path, list[str]]:
    columns = {"frequency_hz": material.frequency, **material.tangent_columns()}
    if material.synthetic:
        columns["synthetic"] = np.ones_like(material.frequency)
    rows = (",".join(map(_number, row)) for row in zip(*columns.values(), strict=True))
    return {path: [",".join(columns), *rows]}


#: Gives the lines of each file to write.
_SolverWriter: TypeAlias = Callable[[_ExportedMaterial, Path], dict[Path, list[str]]]
_SOLVERS: dict[str, _SolverWriter] = {"hfss": _hfss, "cst": _cst, "table": _csv}
_SUFFIXES = {".tab": "hfss", ".bas": "cst", ".csv": "table"}


def _writer(solver: object, path: Path) -> _SolverWriter:
    if solver is None:
        solver = _SUFFIXES.get(path.suffix.lower())
        if solver is None:
            raise InputError(
                f"The name {path.name!r} does not say which solver it is for. End it in .tab (HFSS), "
                ".bas (CST) or .csv (a plain table), or give solver=."
            )
    if not isinstance(solver, str) or solver.lower() not in _SOLVERS:
        raise InputError(f"Unknown solver {solver!r}. Use 'hfss', 'cst', or 'table' for any other.")
    return _SOLVERS[solver.lower()]
