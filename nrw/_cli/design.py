"""What `nrw absorber` and `nrw shielding` share: finding the material, and writing the outputs."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import xarray as xr
from cyclopts import Parameter

import nrw
from nrw._cli.campaign import Campaign, try_extraction
from nrw._cli.deliver import RESULT_SUFFIXES, is_file, write_whole
from nrw._cli.flags.settings import AnalysisFlags
from nrw._cli.flags.sheet import SheetFlags
from nrw._cli.flags.sweep import SweepFlags
from nrw._cli.flags.values import given_in, taken_by
from nrw._cli.material_files import concatenated, material_in
from nrw._cli.messages import MOST_NAMED, say
from nrw._cli.remarks import SampleNotes, show_findings
from nrw._cli.wording import flag_named
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._io.files.atomic import as_path, writable
from nrw._io.files.inputs import refuse_to_overwrite
from nrw._model.design_labels import thickness_dims
from nrw._model.labels import QUANTITIES
from nrw._model.layers import Layer
from nrw._model.units import parse_length

OutputsFlag = Annotated[tuple[str, ...], Parameter(alias="-o", allow_leading_hyphen=True, metavar="FILE")]

_FIGURE_SUFFIXES = (".pdf", ".svg", ".png", ".html")
#: The spellings of the one figure that is drawn from the material, and not from the design.
_COLE_COLE = ("cole_cole", "cole-cole")


@dataclass(frozen=True)
class DesignInput:
    """What a design is computed from."""

    #: A material, a stack of layers, or a sweep that is taken as measured.
    source: xr.Dataset | list[Layer]
    sheet: SheetFlags
    #: The campaign that read the sweeps, if the files were measurements.
    campaign: Campaign | None = None

    def finish(self) -> int:
        """The exit status, once the outputs are written."""
        return self.campaign.finish() if self.campaign else 0


@dataclass(frozen=True)
class DesignRequest:
    """What was typed after either command."""

    files: Sequence[str]
    manifest: str | None
    outputs: Sequence[str]
    figure_kind: str | None
    sheet: SheetFlags
    analysis: AnalysisFlags
    flags: SweepFlags

    def open(self, can_use_sweep: bool = False) -> DesignInput:
        """Make the layers, load the materials, or read the sweeps and extract them.

        With `can_use_sweep`, a sample is taken as measured unless the layer is given its own thickness.
        """
        self._check()
        reading = self.flags.reading.keywords()
        if self.sheet.layer:
            layers = self.sheet.layers()
            return DesignInput(layers, self._sheet_without_sweep())

        materials = _load_materials(self.files, reading | {"loss_sign": self.sheet.loss_sign})
        if materials:
            source = _as_one_material(self.files, materials)
            sheet = self._sheet_without_sweep()
            if sheet.layer_thickness or not can_use_sweep:
                for material in materials:
                    _show_findings_of(material)
            return DesignInput(source, sheet)

        # This call only checks the flags, so that a typing error is reported before the files are read.
        self.sheet.keywords()
        if can_use_sweep and not self.sheet.layer_thickness:
            return self._as_measured()
        return self._extracted()

    def write(self, design: xr.Dataset, source: xr.Dataset | list[Layer]) -> None:
        """Write every output: tables, figures and reports."""
        for output in self.outputs:
            if not _is_figure(output):
                write_whole(design, output)
                continue
            if self.figure_kind in _COLE_COLE and isinstance(source, xr.Dataset):
                nrw.report(source, output, kind=self.figure_kind)
            else:
                nrw.report(design, output, kind=self.figure_kind)
            say(f"Wrote {output}.")

    def _check(self) -> None:
        sources = [source for source in (self.files, self.manifest, self.sheet.layer) if source]
        if len(sources) != 1:
            raise InputError(
                "Give either files, --manifest or --layer, as in: ferrite.prn --layer-thickness 2mm"
            )
        suffixes = RESULT_SUFFIXES + _FIGURE_SUFFIXES
        for output in filter(is_file, self.outputs):
            if as_path(output).suffix.lower() not in suffixes:
                raise InputError(f"Cannot write {output!r}. End the name in {', '.join(suffixes)}.")
            refuse_to_overwrite(output, *self.files, self.manifest)
            writable(output)
        if self.figure_kind and not any(map(_is_figure, self.outputs)):
            raise InputError("--kind chooses a figure. Name its file too, as in -o figure.pdf.")

    def _sheet_without_sweep(self) -> SheetFlags:
        """With no sweep, `--thickness` and `--fixture` are the layer's, and most other flags are refused."""
        sheet, setup = self.sheet, self.flags.setup
        if (setup.thickness and sheet.layer_thickness) or (setup.fixture and sheet.layer_fixture):
            raise InputError("With no sweep, --thickness and --fixture are the layer's. Give each once.")
        given = self.flags.given() | given_in(self.analysis)
        usable = taken_by(nrw.load, given)
        for name, typed in given.items():
            if name not in usable and typed != "":
                raise InputError(f"{flag_named(name)} applies to a sweep, not to εr and μr. Leave it out.")
        return replace(
            sheet,
            layer_thickness=sheet.layer_thickness or setup.thickness,
            layer_fixture=sheet.layer_fixture or setup.fixture,
        )

    def _as_measured(self) -> DesignInput:
        campaign = Campaign(self.files, self.manifest, self.flags, self.analysis.keywords())
        sweep = self._sweep_of(campaign)
        setup = self.flags.setup
        if setup.thickness:
            thicknesses = np.full(sweep.sizes["sample"], parse_length(setup.thickness))
            sweep = sweep.assign_coords(thickness=("sample", thicknesses))
        sheet = replace(self.sheet, layer_fixture=self.sheet.layer_fixture or setup.fixture)
        return DesignInput(sweep, sheet, campaign)

    def _extracted(self) -> DesignInput:
        campaign = Campaign(self.files, self.manifest, self.flags, self.analysis.keywords(), try_extraction)
        sweep = self._sweep_of(campaign)
        material = extract_quietly(sweep, **campaign.settings).compute()
        notes = SampleNotes()
        notes.add(material)
        notes.show(material.sizes["sample"])
        _show_findings_of(material)
        return DesignInput(material, self.sheet, campaign)

    def _sweep_of(self, campaign: Campaign) -> xr.Dataset:
        sweep = campaign.sweep()
        for output in filter(is_file, self.outputs):
            refuse_to_overwrite(output, sweep, campaign.input_files())
        return sweep


def part_to_summarise(design: xr.Dataset) -> xr.Dataset:
    """The first few samples and angles, with a note if there are more. Every thickness is kept."""
    too_long: list[Hashable] = [
        dim
        for dim in ("sample", "angle")
        if design.sizes.get(dim, 0) > MOST_NAMED and dim not in thickness_dims(design)
    ]
    if too_long:
        along = " and ".join(map(str, too_long))
        say(f"note: The summary shows the first {MOST_NAMED} along {along}; a table holds them all.")
    return design.isel(dict.fromkeys(too_long, slice(MOST_NAMED)))


def _is_figure(output: str) -> bool:
    return is_file(output) and as_path(output).suffix.lower() in _FIGURE_SUFFIXES


def _show_findings_of(material: xr.Dataset) -> None:
    # A selection from a result may have lost what `diagnose` needs.
    if "flags" in material and "nrw_settings" in material.coords:
        show_findings(nrw.diagnose(material), material.sizes.get("sample", 1))


def _load_materials(files: Sequence[str], keywords: Mapping[str, Any]) -> list[xr.Dataset]:
    """The tables or saved results in `files`; none if they are measurements. The first file decides."""
    keywords = taken_by(nrw.load, keywords)
    first = material_in(files[0], keywords) if files else None
    if first is None:
        return []
    return [first, *(nrw.load(file, **keywords) for file in files[1:])]


def _as_one_material(files: Sequence[str], materials: list[xr.Dataset]) -> xr.Dataset:
    """All the samples in one Dataset. Tables and results differ, so only what a design needs is kept."""
    if len(materials) == 1:
        return materials[0]
    parts = []
    names_taken: set[str] = set()
    for file, material in zip(files, materials, strict=True):
        if "eps_r" not in material or material["eps_r"].dims != ("sample", "frequency"):
            raise InputError(
                f"{file} does not hold one εr for each sample, as {files[0]} does. Run it apart."
            )
        names = [str(name) for name in material["sample"].values]
        if names_taken.intersection(names):
            names = [f"{name} ({file})" for name in names]
        names_taken.update(names)
        parts.append(_needed_for_design(material, names, file))
    return concatenated(parts)


def _needed_for_design(material: xr.Dataset, names: list[str], file: str) -> xr.Dataset:
    needed = ["eps_r", "mu_r", "flags", *(f"u_{name}" for name in QUANTITIES)]
    labels = {
        "sample": names,
        "synthetic": ("sample", np.broadcast_to(material.coords.get("synthetic", False), len(names))),
        "file": ("sample", np.broadcast_to(material.coords.get("file", file), len(names))),
    }
    values = material[[name for name in needed if name in material]]
    return values.reset_coords(drop=True).assign_coords(labels)
