"""One run of `nrw absorber` or `nrw shielding`: its material, its summary and its outputs."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import nrw
from nrw._cli import summary
from nrw._cli.campaign import Campaign
from nrw._cli.design import Sheet
from nrw._cli.extract import Bench, Reading, Uncertainties
from nrw._cli.messages import binary_output, plain, print_table, say
from nrw._cli.options import Geometry, Method, frequencies, keywords
from nrw._design.absorber import first_few, reflection_loss_quietly
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._io import store
from nrw._io.files.atomic import as_path, writable
from nrw._io.files.inputs import refuse_to_overwrite
from nrw._io.manifest.known_layers import read_layers
from nrw._messages import Tool, message_of
from nrw._model.design_labels import thickness_dims
from nrw._model.flags import Flag
from nrw._model.labels import QUANTITIES
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.units import parse_length
from nrw._plots import shielding
from nrw._plots.design_rows import designs_of, setting

_TABLES, _FIGURES = (".csv", ".xlsx", ".nc"), (".pdf", ".svg", ".png", ".html")
_MOST_THICKNESSES = 100_000
#: The thicknesses tried unless others are given: the finer ones from this frequency up.
_USUAL, _FINER, _FINER_FROM = "0.1mm:10mm:199", "0.02mm:2mm:199", 26e9
#: Values of each dimension that the summary shows.
_SHOWN = 10
_LENGTHS = re.compile(r"([^:]*(?::[^:]*[a-z\"]\s*:\s*\d+(?=\s*:))?):(.+)", re.IGNORECASE)


class Run:
    """`open` finds the material and the keywords; `absorber` or `shielding` does the rest."""

    def __init__(
        self,
        files: Sequence[str],
        manifest: str | None,
        outputs: Sequence[str],
        kind: str | None,
        sheet: Sheet,
    ) -> None:
        if sum(map(bool, (files, manifest, sheet.layer))) != 1:
            raise InputError(
                "Give either files, --manifest or --layer, as in: ferrite.prn --layer-thickness 2mm"
            )
        for output in (output for output in outputs if output != "-"):
            if as_path(output).suffix.lower() not in _TABLES + _FIGURES:
                raise InputError(f"Cannot write {output!r}. End the name in {', '.join(_TABLES + _FIGURES)}.")
            refuse_to_overwrite(output, *files, manifest)
            writable(output)
        if kind and not any(as_path(output).suffix.lower() in _FIGURES for output in outputs):
            raise InputError("--kind chooses a figure. Name its file too, as in -o figure.pdf.")
        self.files, self.manifest, self.outputs, self.kind, self.sheet = files, manifest, outputs, kind, sheet
        self.source: Any = None
        self._campaign: Campaign | None = None
        self._parts: list[xr.Dataset] = []

    def open(
        self,
        geometry: Geometry | None,
        method: Method | None,
        bench: Bench | None,
        uncertainties: Uncertainties | None,
        reading: Reading | None,
        as_measured: bool = False,
    ) -> None:
        """Make the layers, load the material, or read the sweeps and, unless `as_measured`, extract them."""
        sheet, geometry, options = self.sheet, geometry or Geometry(), keywords(reading)
        if sheet.layer:
            self.source = [_layer(text) for text in sheet.layer]
        elif self.files:
            self._parts = _materials(self.files, options | {"loss_sign": sheet.loss_sign})
            self.source = _joined(self.files, self._parts) if self._parts else None
        if self.source is not None:
            if (geometry.thickness and sheet.layer_thickness) or (geometry.fixture and sheet.layer_fixture):
                raise InputError("With no sweep, --thickness and --fixture are the layer's. Give each once.")
            unused = [*keywords(replace(geometry, thickness=None, fixture=None), method, uncertainties)]
            unused += [name for name, value in vars(bench or Bench()).items() if value]
            if unused := unused + [name for name in options if name not in ("frequency_unit", "columns")]:
                raise InputError(
                    f"--{unused[0].replace('_', '-')} applies to a sweep, not to εr and μr. Leave it out."
                )
            thickness, fixture = (
                sheet.layer_thickness or geometry.thickness,
                sheet.layer_fixture or geometry.fixture,
            )
            self.sheet = replace(sheet, layer_thickness=thickness, layer_fixture=fixture)
            if not sheet.layer and (thickness or not as_measured):
                self._tell_findings()
            return
        self._keywords()  # a slip in these is told before the files are read
        settings = keywords(geometry, method, uncertainties)
        as_measured &= not sheet.layer_thickness
        trial = (
            None
            if as_measured
            else lambda sweep, **given: extract_quietly(sweep, **given | {"uncertainty": None})
        )
        self._campaign = Campaign(settings, options, bench or Bench(), trial)
        sweep = self._campaign.sweep(self.files, self.manifest, None)
        standards = [
            part
            for text in vars(bench or Bench()).values()
            if isinstance(text, str)
            for part in text.split(",")
        ]
        layers = [path for side in LAYERS_SETTINGS for path in getattr(settings.get(side), "files", ())]
        for output in self.outputs:
            refuse_to_overwrite(output, sweep, standards, layers)
        if as_measured:
            self.sheet = replace(sheet, layer_fixture=sheet.layer_fixture or geometry.fixture)
            self.source = sweep
            if geometry.thickness:
                self.source = sweep.assign_coords(
                    thickness=("sample", [parse_length(geometry.thickness)] * sweep.sizes["sample"])
                )
            return
        self.source = extract_quietly(sweep, **self._campaign.settings).compute()
        notes = summary.Notes()
        notes.add(self.source)
        notes.show(self.source.sizes["sample"])
        self._tell_findings()

    def _tell_findings(self) -> None:
        for one in self._parts or [self.source]:
            if "flags" in one and "nrw_settings" in one.coords:
                summary.show_findings(nrw.diagnose(one), one.sizes.get("sample", 1))

    def absorber(self, threshold: float) -> int:
        if not self.sheet.layer and not self.sheet.layer_thickness:
            usual = _FINER if self.source["frequency"].min() >= _FINER_FROM else _USUAL
            self.sheet = replace(self.sheet, layer_thickness=usual)
            say(f"note: Trying --layer-thickness {usual}.")
        design, cautions = reflection_loss_quietly(self.source, threshold=threshold, **self._keywords())
        if cautions:
            say(f"warning: {first_few(cautions)}")
        if "-" not in self.outputs:
            across = thickness_dims(design)
            designs = designs_of([_shown(design, across)])
            print(setting([one.row for one in designs], "Metal-backed layer"))
            for one in designs:
                print(plain(one.row.label))
                for name, text in one.summary():
                    print(f"  {name + ':':<30} {text}")
            if any(one.best in cut[[0, -1]] for one in designs for _, cut in one.cuts() if cut.size > 2):
                say("note: A best thickness is the first or last of those tried. Try a wider range.")
        return self._deliver(design)

    def shielding(self) -> int:
        result = nrw.shielding(self.source, **self._keywords())
        if "-" not in self.outputs:
            some = _shown(result, thickness_dims(result))
            print(f"{shielding.subject(shielding.sheets_of([some]))}; means over the band")
            headings, lines = shielding.summary(some)
            print_table([headings, *([plain(cell) for cell in line] for line in lines)])
        return self._deliver(result)

    def _keywords(self) -> dict[str, Any]:
        sheet = self.sheet
        try:
            angles = [float(part.strip(" °")) for part in (sheet.angle or "0").split(",")]
        except ValueError:
            raise InputError(f"Cannot read --angle {sheet.angle!r}. Give degrees: 30, or 0,30,60.") from None
        kinds = [part.strip() for part in (sheet.polarisation or "TE").split(",")]
        return {
            "thickness": _lengths(sheet.layer_thickness) if sheet.layer_thickness else None,
            "fixture": sheet.layer_fixture,
            "frequency": frequencies(sheet.frequency, "--frequency") if sheet.frequency else None,
            "angle": angles if angles[1:] else angles[0],
            "polarisation": kinds if kinds[1:] else kinds[0],
        }

    def _deliver(self, result: xr.Dataset) -> int:
        for output in self.outputs:
            if output == "-":
                with binary_output() as file:
                    file.write(store.to_bytes(result, ".csv"))
                continue
            if as_path(output).suffix.lower() in _TABLES:
                nrw.save(result, output)
            elif self.kind in ("cole_cole", "cole-cole") and isinstance(self.source, xr.Dataset):
                nrw.report(self.source, output, kind=self.kind)
            else:
                nrw.report(result, output, kind=self.kind)
            say(f"Wrote {output}.")
        return self._campaign.status() if self._campaign else 0


def _shown(result: xr.Dataset, across: Sequence[Any]) -> xr.Dataset:
    """As much as a summary can show."""
    dims = [dim for dim in ("sample", "angle") if result.sizes.get(dim, 0) > _SHOWN and dim not in across]
    if dims:
        say(f"note: The summary shows the first {_SHOWN} along {' and '.join(dims)}; a table holds them all.")
    return result.isel(dict.fromkeys(dims, slice(_SHOWN)))


def _lengths(text: str) -> Any:
    """The thicknesses in "2mm", "1mm,2mm" or "1mm:5mm:81"."""
    if ":" not in text:
        return [part.strip() for part in re.split(r"(?<!\d),", text)]
    *ends, count = text.split(":")
    if (
        len(ends) == 2
        and count.strip().isdecimal()
        and len(count) < 9
        and 2 <= int(count) <= _MOST_THICKNESSES
    ):
        start, stop = (parse_length(end, "the thickness") for end in ends)
        if 0 <= start < stop < 1:
            return np.linspace(start, stop, int(count)).round(15)
    raise InputError(
        f"Cannot use the thicknesses {text!r}. Give a rising range under 1 m, in 2 to {_MOST_THICKNESSES:,} "
        "steps: 1mm:5mm:81."
    )


def _layer(text: str) -> nrw.Layer:
    """A layer as `--before` takes it, whose thickness may be a list or a range."""
    match = _LENGTHS.fullmatch(text)
    many = match is not None and re.search(r":|(?<!\d),", match[1]) is not None
    layers = read_layers(f"0:{match[2]}" if match and many else text)
    if len(layers) != 1:
        raise InputError(f"--layer {text!r} must be one layer, such as 1mm:12-3j. Repeat the flag for more.")
    return replace(layers[0], thickness=_lengths(match[1])) if match and many else layers[0]


def _materials(files: Sequence[str], options: dict[str, Any]) -> list[xr.Dataset]:
    """The tables or saved results in `files`; none if they are measurements."""
    table = {name: options[name] for name in ("frequency_unit", "columns", "loss_sign") if options.get(name)}
    if (first := _loaded(files[0], table)) is None:
        return []
    return [first, *(nrw.load(file, **table) for file in files[1:])]


def _joined(files: Sequence[str], materials: list[xr.Dataset]) -> xr.Dataset:
    if len(materials) == 1:
        return materials[0]
    wanted = ["eps_r", "mu_r", "flags", *(f"u_{name}" for name in QUANTITIES)]
    parts: list[xr.Dataset] = []
    for file, one in zip(files, materials, strict=True):
        if "eps_r" not in one or one["eps_r"].dims != ("sample", "frequency"):
            raise InputError(
                f"{file} does not hold one εr for each sample, as {files[0]} does. Run it apart."
            )
        names = [str(name) for name in one["sample"].values]
        if any(name in part["sample"] for name in names for part in parts):
            names = [f"{name} ({file})" for name in names]
        usual: dict[str, Any] = {"synthetic": False, "file": file}
        labels = {k: ("sample", np.broadcast_to(one.coords.get(k, v), len(names))) for k, v in usual.items()}
        parts.append(
            one[[n for n in wanted if n in one]]
            .reset_coords(drop=True)
            .assign_coords({"sample": names, **labels})
        )
    return xr.concat(parts, "sample", join="outer", fill_value={"flags": int(Flag.NO_DATA)})


def _loaded(file: str, options: dict[str, Any]) -> xr.Dataset | None:
    """What the file holds, if that is a material."""
    if not Path(file).is_file() or re.fullmatch(r"\.(s\d+p|ts|cti|citi)", Path(file).suffix.lower()):
        return None
    try:
        data = nrw.load(file, **options)
    except InputError as refusal:
        # Of the two readers' complaints, the one to tell is that of the reader whose file it is.
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                nrw.read(file)
        except InputError as error:
            if Tool("load") in message_of(error).remedies:
                raise refusal from None
        return None
    if {"reflection_loss", "se_total"} & set(data):
        raise InputError(
            f"{file} holds a finished design. Give the table, result or sweep that it came from."
        )
    return data if "eps_r" in data else None
