"""`correct`: from its keywords and a manifest's columns to the steps that each sample takes."""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._correct.calibration import calibration_step
from nrw._correct.free_space import free_space_step
from nrw._correct.gate import gate_step
from nrw._correct.plan import CorrectionPlan, require_traces, run_plans
from nrw._correct.record import corrected_sweep
from nrw._correct.step import CalibrationStep, grid_in_words, indices_on_grid, option
from nrw._correct.trl import trl_step
from nrw._errors import InputError, QualityWarning
from nrw._io.formats.network import is_network
from nrw._io.manifest.corrections import standard_files
from nrw._io.reading.read import read
from nrw._messages import Message, message_of
from nrw._model.corrections import LISTED, texts_of
from nrw._model.labels import S_PARAMETERS
from nrw._model.sweeps import as_sweep, frequencies_of
from nrw._physics.types import Floats, Mask


class _CalibrationKind(NamedTuple):
    """One way to calibrate, and the keywords of `correct` that belong to it."""

    #: For the start of a sentence.
    name: str
    needs: tuple[str, ...]
    optional: tuple[str, ...]
    #: From the keywords of `correct`, those of `read`, and the names of the sweep's traces.
    solve: Callable[[Mapping[str, Any], Mapping[str, Any], tuple[str, ...]], CalibrationStep]

    @property
    def keywords(self) -> tuple[str, ...]:
        return self.needs + self.optional


_KINDS = (
    _CalibrationKind("TRL", ("thru", "reflect", "line"), ("line_length", "reflect_sign"), trl_step),
    _CalibrationKind("Free space", ("empty", "plate", "plate_thickness"), (), free_space_step),
    _CalibrationKind("A calibration", ("calibration",), (), calibration_step),
)

#: The number of calls from `Corrector._solve` up to the caller of `correct`, at whom a warning points.
_CALLERS_LEVEL = 7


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
    keywords = {
        "thru": thru,
        "reflect": reflect,
        "line": line,
        "line_length": line_length,
        "reflect_sign": reflect_sign,
        "empty": empty,
        "plate": plate,
        "plate_thickness": plate_thickness,
        "calibration": calibration,
        "gate": gate,
    }
    given = {name: value for name, value in keywords.items() if value is not None}
    sweep = as_sweep(read(sweep) if is_network(sweep) else sweep, needs=())
    if not given and not any(texts_of(sweep, LISTED)):
        raise InputError(
            "There is nothing to correct with. Give ", _choices(_KINDS), "; or ", option("gate"), "."
        )
    return Corrector(given)(sweep)


class Corrector:
    """Corrects any number of sweeps, and solves each set of standards once.

    `given` are keywords of `correct`, and `reading` those of `read` for the standards that are files.
    """

    def __init__(self, given: Mapping[str, Any], reading: Mapping[str, Any] | None = None) -> None:
        self.given = given
        self.reading = reading or {}
        # Failures are kept too, so that a campaign does not solve the same bad standards for every file.
        self._solved: dict[tuple[str, tuple[str, ...]], CalibrationStep | InputError | None] = {}

    def __call__(self, sweep: xr.Dataset) -> xr.Dataset:
        if not self.given and not any(texts_of(sweep, LISTED)):
            return sweep.drop_vars(LISTED) if LISTED in sweep.variables else sweep
        sweep = as_sweep(sweep, needs=())
        listed = texts_of(sweep, LISTED)
        sweep = sweep.drop_vars(LISTED, errors="ignore")
        traces = tuple(name for name in S_PARAMETERS if name in sweep)

        planned = None
        if sweep.variables[traces[0]].chunks:
            # Finding each sample's points would read all of a lazy sweep. So first try with all points.
            with suppress(InputError):
                all_points = np.broadcast_to(True, (len(listed), sweep.sizes["frequency"]))
                planned = self._plans(sweep, listed, traces, all_points)
        if planned is None:
            planned = self._plans(sweep, listed, traces, _measured_points(sweep, traces))
        plans, plan_of_sample = planned
        found = run_plans(sweep, traces, plans, plan_of_sample)
        return corrected_sweep(sweep, found, [plans[number] for number in plan_of_sample])

    def files(self, listed: Iterable[str]) -> list[str]:
        """The paths of the standards that were given, and of those in these lists."""
        return [path for keywords in (self.given, *map(_parsed, listed)) for path in standard_files(keywords)]

    def _plans(
        self, sweep: xr.Dataset, listed: list[str], traces: tuple[str, ...], points: Mask
    ) -> tuple[list[CorrectionPlan], list[int]]:
        """The distinct plans, and the number of the one that each sample takes.

        Samples share a plan if their manifest lists the same for them, and they have the same `points`.
        """
        frequency = frequencies_of(sweep)
        plans: list[CorrectionPlan] = []
        number_of: dict[tuple[str, bytes], int] = {}
        plan_of_sample = []
        for name, text, measured in zip(sweep["sample"].values, listed, points, strict=True):
            key = (text, measured.tobytes())
            if key not in number_of:
                number_of[key] = len(plans)
                plans.append(self._plan(text, traces, frequency[measured], str(name)))
            plan_of_sample.append(number_of[key])
        return plans, plan_of_sample

    def _plan(self, listed: str, traces: tuple[str, ...], frequency: Floats, sample: str) -> CorrectionPlan:
        if not frequency.size:
            return CorrectionPlan()
        keywords = self._keywords(listed)
        calibration = self._calibration(keywords, traces)
        if calibration is not None:
            if (indices_on_grid(frequency, calibration.grid) < 0).any():
                raise InputError(
                    f"The standards do not match the frequency grid of {sample!r}: it has "
                    f"{grid_in_words(frequency)}, and they have {grid_in_words(calibration.grid)}. "
                    "Measure all with the same settings."
                )
            require_traces(calibration, traces)
        gate = keywords.get("gate")
        return CorrectionPlan(calibration, None if gate is None else gate_step(gate, frequency))

    def _keywords(self, listed: str) -> dict[str, Any]:
        """One sample's keywords: those that were given, over those that its manifest lists."""
        own = _parsed(listed)
        given_kinds = [kind for kind in _KINDS if self.given.keys() & set(kind.needs)]
        if given_kinds:
            # A calibration that is given replaces a listed one of another kind.
            own = {name: cell for name, cell in own.items() if name in (*given_kinds[0].keywords, "gate")}
        return own | dict(self.given)

    def _calibration(self, keywords: dict[str, Any], traces: tuple[str, ...]) -> CalibrationStep | None:
        """The calibration for these keywords, which is solved only the first time."""
        # What was given is the same for every sample, so only a manifest's cells tell calibrations apart.
        cells = {name: cell for name, cell in keywords.items() if name not in (*self.given, "gate")}
        key = (repr(cells), traces)
        if key not in self._solved:
            try:
                self._solved[key] = self._solve(keywords, traces)
            except InputError as error:
                self._solved[key] = error
        outcome = self._solved[key]
        if isinstance(outcome, InputError):
            raise InputError(message_of(outcome))
        return outcome

    def _solve(self, keywords: dict[str, Any], traces: tuple[str, ...]) -> CalibrationStep | None:
        kinds = [kind for kind in _KINDS if keywords.keys() & set(kind.keywords)]
        if not kinds:
            return None
        if len(kinds) > 1:
            raise InputError("Give one calibration at a time: ", _choices(kinds), ".")
        (kind,) = kinds
        if missing := [name for name in kind.needs if name not in keywords]:
            raise InputError(f"{kind.name} also needs ", _named(missing), ".")
        with np.errstate(all="ignore"):
            calibration = kind.solve(keywords, self.reading, traces)
        for doubt in calibration.doubts:
            warnings.warn(QualityWarning(doubt), stacklevel=_CALLERS_LEVEL)
        return calibration


def _parsed(listed: str) -> dict[str, Any]:
    """The keywords that a manifest lists for one sample."""
    try:
        return dict(json.loads(listed or "{}"))
    except (TypeError, ValueError):
        raise InputError(
            f"The coordinate {LISTED} is damaged. Drop it, and give the standards again."
        ) from None


def _named(keywords: Iterable[str]) -> Message:
    return Message.joined(", ", map(option, keywords))


def _choices(kinds: Iterable[_CalibrationKind]) -> Message:
    return Message.joined("; or ", (_named(kind.needs) for kind in kinds))


def _measured_points(sweep: xr.Dataset, traces: tuple[str, ...]) -> Mask:
    """The points at which each sample has any value, on (sample, frequency)."""
    present = sweep.variables[traces[0]].notnull()
    for name in traces[1:]:
        present = present | sweep.variables[name].notnull()
    swept = [dim for dim in present.dims if dim not in ("sample", "frequency")]
    return present.any(swept).transpose("sample", "frequency").values
