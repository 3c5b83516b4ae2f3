"""A result in a few lines: the short table, the notes, the findings and the corrections."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from nrw._cli.messages import plain, print_table, say
from nrw._cli.wording import word, worded
from nrw._messages import Option, Tool, message_of
from nrw._model.digits import with_uncertainty
from nrw._model.fixtures import Fixture, Guide, as_fixture, short_name
from nrw._model.flags import Flag
from nrw._model.labels import QUANTITIES
from nrw._model.layers import format_layers
from nrw._model.notes import notes
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.stored import stored_settings
from nrw._model.stored_layers import layers_of
from nrw._model.units import format_band, format_frequency, format_length

if TYPE_CHECKING:
    from nrw import Finding

_ROWS = 30
_FREQUENCIES = 7
_FINDINGS_IN_FULL = 12
_NAMES = 5
_NOTHING_STATED = "The error bars are zero, as no input has an uncertainty. Add --uncertainty auto."
#: Samples or files of which a thing is told before the rest are counted.
SHOWN = 10


class Table:
    """Medians for the first few samples; for a single sample, some points across the band too."""

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result
        self._total = result["flags"].size // result.sizes["frequency"]
        self._rows: list[list[str]] = []
        self._names = [*QUANTITIES, *(n for n in ("tan_delta_eps", "tan_delta_mu") if f"u_{n}" in result)]

    def add(self, block: xr.Dataset) -> None:
        dims = block["flags"].dims[:-1]
        for place in np.ndindex(block["flags"].shape[:-1]):
            if len(self._rows) == _ROWS:
                return
            one = block.isel(dict(zip(dims, place, strict=True)))
            one = one.isel(frequency=one["flags"].values & Flag.NO_DATA == 0)
            flagged = one["flags"].values != 0
            counted = np.flatnonzero(np.isfinite(one["eps_real"].values) & (flagged.all() | ~flagged))
            share = f"{np.ceil(100 * flagged.mean()):.0f}%" if flagged.size else ""
            if self._total > 1:
                self._rows.append([_name(one, dims[1:]), *self._medians(one, counted), share])
                continue
            for at in np.unique(np.linspace(0, flagged.size - 1, _FREQUENCIES).round().astype(int)):
                point = format_frequency(one["frequency"].values[at])
                self._rows.append([point, *self._medians(one, [at]), "yes" if flagged[at] else ""])
            self._rows.append(["median", *self._medians(one, counted), share])

    def show(self) -> None:
        result, single = self._result, self._total == 1
        frequency = result["frequency"].values
        what = (
            _name(result.isel(dict.fromkeys(result["flags"].dims[:-1], 0)), ()) if single else samples(result)
        )
        named = dict.fromkeys(row.get("fixture") for row in stored_settings(result))
        holders = ", ".join(
            dict.fromkeys(short_name(as_fixture(n)) if n else "an unknown holder" for n in named)
        )
        methods = ", ".join(dict.fromkeys(row["method"] for row in stored_settings(result)))
        print(f"{what} in {holders}, {format_band(*frequency[[0, -1]])}, method {methods}")
        if single and (setup := _setup(result.isel(dict.fromkeys(result["flags"].dims[:-1], 0)))):
            print(setup)
        print_table([["frequency" if single else "sample", *self._names, "flagged"], *self._rows])
        if self._total > _ROWS:
            print(f"... and {self._total - _ROWS:,} more. Add -o result.csv to get them all.")
        print("Medians leave out flagged points, unless all are flagged.")

    def _medians(self, one: xr.Dataset, points: "np.ndarray | list[int]") -> list[str]:
        def median(name: str) -> float:
            return float(np.median(one[name].values[points])) if len(points) and name in one else np.nan

        return [with_uncertainty(median(name), median(f"u_{name}")) for name in self._names]


class Notes:
    """What was taken from a header, converted, assumed or fitted, for the first few samples."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._samples: dict[str, list[str]] = defaultdict(list)

    def add(self, block: xr.Dataset) -> None:
        for row, name in enumerate(map(str, block["sample"].values)):
            if len(self._seen) < SHOWN and name not in self._seen:
                self._seen.add(name)
                for note in notes(block.isel(dict.fromkeys(block["flags"].dims[:-1], 0) | {"sample": row})):
                    self._samples[worded(note)].append(name)
                if "u_eps_real" in block and (block["u_eps_real"].isel(sample=row).max() == 0):
                    self._samples[_NOTHING_STATED].append(name)

    def show(self, total: int) -> None:
        for note, names in self._samples.items():
            say(f"note: {', '.join(names)}: {note}" if total > 1 else f"note: {note}")
        if self._samples and total > len(self._seen):
            say(f"note: A saved result records the same for the other {total - len(self._seen):,} samples.")


def show_parameters(fit: xr.Dataset) -> None:
    """The parameters of each model, once for all the samples that share it."""
    models: dict[bytes, list[int]] = defaultdict(list)
    for row, values in enumerate(fit["parameters"].values):
        models[values.tobytes()].append(row)
    for rows in models.values():
        one = fit.isel(sample=rows[0])
        columns = (
            one[name].values for name in ("parameter", "parameters", "u_parameters", "parameter_units")
        )
        print(f"\nModel of {', '.join(_name(fit.isel(sample=row), ()) for row in rows)}")
        print_table([_parameter(*entry) for entry in zip(*columns, strict=True) if np.isfinite(entry[1])])


def _parameter(name: str, value: float, uncertainty: float, unit: str) -> list[str]:
    scale, unit = {"Hz": (1e-9, "GHz"), "1": (1, "")}.get(unit, (1, unit))
    return [name, with_uncertainty(value * scale, uncertainty * scale), unit]


def samples(result: xr.Dataset) -> str:
    """How many samples there are, and how many of them are synthetic."""
    count = result.sizes["sample"]
    synthetic = int(result["synthetic"].sum()) if "synthetic" in result.coords else 0
    noun = "sample" if count == 1 else "samples"
    if synthetic == count:
        return f"{count:,} synthetic {noun}"
    return f"{count:,} {noun}" + (f" ({synthetic:,} synthetic)" if synthetic else "")


def show_findings(findings: "list[Finding]", total: int) -> None:
    """A few findings in full. Of many, one of each kind and the samples that share it."""
    kinds: dict[object, list[Finding]] = defaultdict(list)
    for index, finding in enumerate(findings):
        kinds[finding.code if len(findings) > _FINDINGS_IN_FULL else index].append(finding)
    told: set[str] = set()
    for first, *others in kinds.values():
        # Several findings often have one cure, which is told with the first.
        advice = [
            f"{sentence}." for sentence in worded(first.advice).removesuffix(".").split(". ") if sentence
        ]
        untold = [sentence for sentence in advice if sentence not in told] or ["See above."] * bool(advice)
        say(" ".join([f"warning [{first.code}] {first.sample}:", worded(first.message), *untold]))
        if (remedies := ", or ".join(_further_remedies(first))) and remedies not in told:
            say(f"  Try {remedies}")
        told |= {*advice, remedies}
        if others:
            names = ", ".join(finding.sample for finding in others[:_NAMES])
            more = ", ..." if len(others) > _NAMES else ""
            say(f"  Likewise {len(others):,} more of the {total:,} samples: {names}{more}")
    if len(findings) > _FINDINGS_IN_FULL:
        say("The flags in a .csv or .nc output mark every point concerned.")


def _further_remedies(finding: "Finding") -> list[str]:
    """The remedies that the advice has not named: the options, which go together, and the tool."""
    told = {
        word(remedy) for text in (finding.message, finding.advice) for remedy in message_of(text).remedies
    }
    options = [word(Option(name, value)) for name, value in finding.options.items()]
    tool = [word(Tool(finding.tool))] if finding.tool else []
    return [" ".join(words) for words in (options, tool) if not set(words) <= told]


def calibration(holder: Fixture) -> str:
    """What the empty holder showed."""
    width = f"width {format_length(holder.width)}, " if isinstance(holder, Guide) else ""
    return (
        f"Calibrated the holder: {width}length error {holder.length_error * 1e3:+.3f} mm, "
        f"wall loss {holder.wall_loss:.2g} dB/m, residual {holder.residual:.2g} degrees."
    )


def position(found: xr.Dataset) -> str:
    """Where one sample was located."""
    d1, d2, residual = (found[name].item() for name in ("d1", "d2", "residual"))
    return (
        f"Located {found['sample'].item()}: d1 {d1 * 1e3:.3f} mm, d2 {d2 * 1e3:.3f} mm, "
        f"residual {residual:.2g} degrees."
    )


def _setup(one: xr.Dataset) -> str:
    parts = [
        f"{side} {format_layers(layers)}" for side in LAYERS_SETTINGS if (layers := layers_of(one, side))
    ]
    parts += ["a short at the end of d2"] * (stored_settings(one)[0].get("termination") == "short")
    return f"Set-up: {', '.join(parts)}" if parts else ""


def _name(one: xr.Dataset, swept: tuple[object, ...]) -> str:
    name = " ".join([str(one["sample"].item()), *(f"{d}={one[d].item()}" for d in swept if d in one.coords)])
    label = " (synthetic)" if "synthetic" in one.coords and one["synthetic"].item() else ""
    return plain(name).replace("\n", " ") + label
