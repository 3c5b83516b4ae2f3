"""The groups of flags that every command takes if it starts from measured sweeps."""

from dataclasses import dataclass, field
from typing import Any

from cyclopts import Parameter

from nrw._cli.flags.corrections import GeometryCorrectionFlags, SweepCorrectionFlags
from nrw._cli.flags.reading import ReadingFlags
from nrw._cli.flags.settings import SetupFlags
from nrw._cli.flags.uncertainty import UncertaintyFlags
from nrw._cli.flags.values import given_in
from nrw._errors import InputError
from nrw._model.units import parse_length


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class SweepFlags:
    """How sweeps are read and corrected, what they are of, and how well that is known."""

    setup: SetupFlags = field(default_factory=SetupFlags)
    geometry_correction: GeometryCorrectionFlags = field(default_factory=GeometryCorrectionFlags)
    sweep_correction: SweepCorrectionFlags = field(default_factory=SweepCorrectionFlags)
    error_bars: UncertaintyFlags = field(default_factory=UncertaintyFlags)
    reading: ReadingFlags = field(default_factory=ReadingFlags)

    def __post_init__(self) -> None:
        # --empty has two meanings. With --plate it is the empty frame of a free-space calibration, for
        # `nrw.correct`. With --empty-length it is the empty holder, for `nrw.calibrate`.
        empty, length = self.geometry_correction.empty, self.geometry_correction.empty_length
        has_plate = self.sweep_correction.plate is not None
        if has_plate and length is not None:
            raise InputError("With --plate, --empty is the empty frame. Leave --empty-length out.")
        if not has_plate and (empty is None) != (length is None):
            raise InputError("--empty and --empty-length go together: --empty air.s2p --empty-length 165mm.")
        if length is not None:
            parse_length(length, "--empty-length")

    def given(self) -> dict[str, Any]:
        """What was typed for each flag of any of the groups."""
        return {name: value for group in vars(self).values() for name, value in given_in(group).items()}

    def settings(self) -> dict[str, Any]:
        """Keywords that `nrw.extract` and `nrw.fit` both take."""
        return self.setup.keywords() | self.error_bars.keywords()

    def corrections(self) -> dict[str, Any]:
        """The keywords of `nrw.correct`."""
        keywords = self.sweep_correction.keywords()
        if self.sweep_correction.plate is not None and self.geometry_correction.empty is not None:
            keywords["empty"] = self.geometry_correction.empty
        return keywords
