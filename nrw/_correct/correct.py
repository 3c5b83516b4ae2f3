"""`correct`: which steps each sample takes, and running them now or chunk by chunk."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np
import xarray as xr

from nrw._correct.calibration import calibration_step
from nrw._correct.free_space import free_space_step
from nrw._correct.gate import CUT, gate_step, noise_before
from nrw._correct.record import NOISE, labelled
from nrw._correct.step import Step, Traces, described, option, places
from nrw._correct.trl import trl_step
from nrw._errors import InputError, QualityWarning
from nrw._io.formats.network import is_network
from nrw._io.manifest.corrections import standard_files
from nrw._io.reading.read import read
from nrw._messages import Message, Tool, message_of
from nrw._model.corrections import LISTED, texts_of
from nrw._model.labels import S_PARAMETERS, attrs_of
from nrw._model.sweeps import as_sweep, frequencies_of
from nrw._physics.types import Floats, Mask

#: The keywords that each calibration needs, and those that it may have.
_KINDS = {
    "TRL": (("thru", "reflect", "line"), ("line_length", "reflect_sign")),
    "Free space": (("empty", "plate", "plate_thickness"), ()),
    "A calibration": (("calibration",), ()),
}


def correct(
    sweep: xr.Dataset,
    *,
    thru: Any = None,
    reflect: Any = None,
    line: Any = None,
    line_length: float | str | None = None,
    reflect_sign: int | str | None = None,
    empty: Any = None,
    plate: Any = None,
    plate_thickness: float | str | None = None,
    calibration: Any = None,
    gate: Any = None,
) -> xr.Dataset:
    """Take the bench out of a sweep: one calibration, then a time gate, or either alone.

    Each standard is a sweep, a path or a scikit-rf Network, measured at the sample's frequencies. What is
    left out is taken from the columns of the sweep's manifest.

    Parameters
    ----------
    sweep
        One sample or many. A chunked sweep stays lazy.
    thru, reflect, line
        TRL. The planes are the thru's middle. `reflect` may be a pair of one-port sweeps.
    line_length
        How much longer the line is than the thru. By default it is found.
    reflect_sign
        −1 (default) for a short or a plate, at any offset; 1 for an open.
    empty, plate, plate_thickness
        Free space: the empty frame, and a metal plate in it. The planes are the plate's two faces, so
        `holder_length` becomes its thickness and d2 follows from d1.
    calibration
        Any scikit-rf Calibration, or the error box of each port as two-ports in the order of a cascade.
    gate
        A span around each trace's strongest echo ("2 ns"), a (start, stop) pair, or a mapping from
        S-parameter to either. Numbers are seconds. Choose it from ``nrw.plot(sweep, "time_domain")``.

    Returns
    -------
    xarray.Dataset
        The corrected sweep, with the first measurement as `raw_s11` and so on, and each sample's steps in
        the coordinate `nrw_correction`. `extract` flags the points that they spoil.

    Raises
    ------
    InputError
        If a standard is not what it is given as, or is on another grid.

    Warns
    -----
    QualityWarning
        If the line nears a half wave, or the plate leaks or is not as thick as stated.
    """
    given = {name: value for name, value in locals().items() if name != "sweep" and value is not None}
    sweep = as_sweep(read(sweep) if is_network(sweep) else sweep, needs=())
    if not given and not any(texts_of(sweep, LISTED)):
        raise InputError(
            "There is nothing to correct with. Give ",
            Message.joined("; or ", (_named(needs) for needs, _ in _KINDS.values())),
            "; or ",
            option("gate"),
            ".",
        )
    return Corrector(given)(sweep)


class Corrector:
    """Corrects any number of sweeps, and solves each set of standards once.

    `given` are keywords of `correct`, and `reading` those of `read` for the standards that are files.
    """

    def __init__(self, given: Mapping[str, Any], reading: Mapping[str, Any] | None = None) -> None:
        self.given, self.reading = given, reading or {}
        self._solved: dict[tuple[str, tuple[str, ...]], Step | InputError | None] = {}

    def __call__(self, sweep: xr.Dataset) -> xr.Dataset:
        if not self.given and not any(texts_of(sweep, LISTED)):
            return sweep.drop_vars(LISTED) if LISTED in sweep.variables else sweep
        sweep = as_sweep(sweep, needs=())
        listed, sweep = texts_of(sweep, LISTED), sweep.drop_vars(LISTED, errors="ignore")
        traces = tuple(name for name in S_PARAMETERS if name in sweep)
        planned = None
        if sweep.variables[traces[0]].chunks:
            # A lazy sweep is looked into only if it cannot be on one grid.
            with suppress(InputError):
                whole = np.broadcast_to(True, (len(listed), sweep.sizes["frequency"]))
                planned = self._plans(sweep, listed, traces, whole)
        plans, index = planned or self._plans(sweep, listed, traces, _measured(sweep, traces))
        return labelled(sweep, _computed(sweep, traces, plans, index), [plans[i] for i in index])

    def _plans(
        self, sweep: xr.Dataset, listed: list[str], traces: tuple[str, ...], points: Mask
    ) -> tuple[list[list[Step]], list[int]]:
        """The distinct lists of steps, and which of them each sample takes."""
        groups: dict[tuple[str, bytes], int] = {}
        plans: list[list[Step]] = []
        index, frequency = [], frequencies_of(sweep)
        for name, text, measured in zip(sweep["sample"].values, listed, points, strict=True):
            if (key := (text, measured.tobytes())) not in groups:
                groups[key] = len(plans)
                plans.append(
                    self._plan(text, traces, frequency[measured], str(name)) if measured.any() else []
                )
            index.append(groups[key])
        return plans, index

    def files(self, listed: Iterable[str]) -> list[str]:
        """The paths of the standards that were given, and of those in these lists."""
        return [path for keywords in (self.given, *map(_parsed, listed)) for path in standard_files(keywords)]

    def _keywords(self, listed: str) -> dict[str, Any]:
        """A calibration that is given replaces a listed one of another kind."""
        own = _parsed(listed)
        if kinds := [kind for kind, (needs, _) in _KINDS.items() if self.given.keys() & set(needs)]:
            own = {
                k: v for k, v in own.items() if k == "gate" or any(k in names for names in _KINDS[kinds[0]])
            }
        return own | dict(self.given)

    def _calibration(self, given: dict[str, Any], traces: tuple[str, ...]) -> Step | None:
        key = repr({name: cell for name, cell in given.items() if name not in (*self.given, "gate")}), traces
        if key not in self._solved:
            try:
                self._solved[key] = self._solve(given, traces)
            except InputError as error:
                self._solved[key] = error
        if isinstance(outcome := self._solved[key], InputError):
            raise InputError(message_of(outcome))
        return outcome

    def _solve(self, given: dict[str, Any], traces: tuple[str, ...]) -> Step | None:
        kinds = [kind for kind, (needs, more) in _KINDS.items() if given.keys() & {*needs, *more}]
        if not kinds:
            return None
        if len(kinds) > 1:
            choices = Message.joined("; or ", (_named(_KINDS[kind][0]) for kind in kinds))
            raise InputError("Give one calibration at a time: ", choices, ".")
        if missing := [name for name in _KINDS[kinds[0]][0] if name not in given]:
            raise InputError(f"{kinds[0]} also needs ", _named(missing), ".")
        with np.errstate(all="ignore"):
            if "thru" in given:
                step = trl_step(given, self.reading)
            elif "plate" in given:
                step = free_space_step(given, self.reading, traces)
            else:
                step = calibration_step(given["calibration"], self.reading)
        for doubt in step.doubts:
            warnings.warn(QualityWarning(doubt), stacklevel=6)
        return step

    def _plan(self, listed: str, traces: tuple[str, ...], frequency: Floats, sample: str) -> list[Step]:
        steps, given = [], self._keywords(listed)
        if step := self._calibration(given, traces):
            assert step.grid is not None
            if (places(frequency, step.grid) < 0).any():
                raise InputError(
                    f"The standards do not match the frequency grid of {sample!r}: it has "
                    f"{described(frequency)}, and they have {described(step.grid)}. Measure all with "
                    "the same settings."
                )
            _require(step, traces)
            steps.append(step)
        if (gate := given.get("gate")) is not None:
            steps.append(gate_step(gate, frequency))
        return steps


def _parsed(listed: str) -> dict[str, Any]:
    try:
        return dict(json.loads(listed or "{}"))
    except (TypeError, ValueError):
        raise InputError(
            f"The coordinate {LISTED} is damaged. Drop it, and give the standards again."
        ) from None


def _named(keywords: Sequence[str]) -> Message:
    return Message.joined(", ", map(option, keywords))


def _require(step: Step, traces: Any) -> None:
    if missing := [name.upper() for name in step.needs if name not in traces]:
        raise InputError(
            f"The calibration needs {' and '.join(missing)}, which the sweep lacks. Measure all four "
            "S-parameters, and open the file with ",
            Tool("read"),
            ".",
        )


def _measured(sweep: xr.Dataset, traces: tuple[str, ...]) -> Mask:
    """Each sample's points, as (sample, frequency)."""
    present = reduce(or_, (sweep.variables[name].notnull() for name in traces))
    others = [dim for dim in present.dims if dim not in ("sample", "frequency")]
    return present.any(others).transpose("sample", "frequency").values


def _computed(
    sweep: xr.Dataset, traces: tuple[str, ...], plans: list[list[Step]], index: list[int]
) -> dict[str, xr.Variable]:
    """The corrected traces, and for a gate the noise before it and what it cut through."""
    variables = [sweep.variables[name] for name in traces]
    found = xr.apply_ufunc(
        partial(
            _run,
            frequencies_of(sweep),
            traces,
            [[step._replace(inputs=()) for step in plan] for plan in plans],
        ),
        xr.Variable("sample", index),
        xr.Variable("sample", sweep["sample"].values),
        *(v.chunk({"frequency": -1}) if v.chunks else v for v in variables),
        input_core_dims=[[], [], *[["frequency"]] * len(traces)],
        output_core_dims=[[], [], *[["frequency"]] * len(traces)],
        dask="parallelized",
        output_dtypes=[float, float, *[complex] * len(traces)],
    )
    return {
        name: xr.Variable(v.dims, v.data, attrs_of(name))
        for name, v in zip((NOISE, CUT, *traces), found, strict=True)
    }


def _run(
    frequency: Floats, traces: tuple[str, ...], plans: list[list[Step]], index: Any, names: Any, *arrays: Any
) -> tuple[Any, ...]:
    arrays = np.broadcast_arrays(*arrays)
    shape = arrays[0].shape
    index, names = (np.broadcast_to(a, shape[:-1]) for a in (index, names))
    noise, cut = np.full(shape[:-1], np.nan), np.full(shape[:-1], np.nan)
    out = np.full((len(traces), *shape), complex(np.nan, np.nan))
    for row in np.ndindex(shape[:-1]):
        s = {
            name: a[row].astype(complex)
            for name, a in zip(traces, arrays, strict=True)
            if np.isfinite(a[row]).any()
        }
        try:
            with np.errstate(all="ignore"):
                for step in plans[index[row]] if s else ():
                    if step.grid is None:
                        noise[row] = noise_before(frequency, s)
                    s = _applied(step, frequency, s)
                    cut[row] = s.pop(CUT, np.nan)
        except InputError as error:
            raise InputError(f"{names[row]}: ", message_of(error)) from None
        for name, values in s.items():
            out[traces.index(name)][row] = values
    return noise, cut, *out


def _applied(step: Step, frequency: Floats, s: Traces) -> Traces:
    if step.grid is None:
        return step.apply(frequency, s)
    _require(step, s)
    at = places(frequency, step.grid)
    on_grid = {name: np.full(step.grid.size, complex(np.nan, np.nan)) for name in s}
    for name, values in s.items():
        known = (at >= 0) & np.isfinite(values)
        on_grid[name][at[known]] = values[known]
    found = step.apply(step.grid, on_grid)
    return {
        name: np.where((at >= 0) & np.isfinite(next(iter(s.values()))), values[at], np.nan)
        for name, values in found.items()
    }
