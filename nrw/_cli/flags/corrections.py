"""The flags that take the bench's errors out of a sweep, and out of its stated geometry."""

import os
from dataclasses import dataclass
from typing import Annotated, Any

from cyclopts import Group, Parameter

from nrw._cli.flags.values import FileFlag, LengthFlag, given_in


@Parameter(name="*", group=Group("Correcting the geometry", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class GeometryCorrectionFlags:
    """What calls for `nrw.calibrate` and `nrw.locate`.

    Parameters
    ----------
    empty
        A sweep of the empty holder, to calibrate its length, width and wall loss. See --plate too.
    empty_length
        Nominal length of the empty holder.
    locate
        Find each sample's position from S11 and S22, keeping d1 + d2.
    locate_nonmagnetic
        Find d1 + d2 as well, for samples known to have mu = 1.
    """

    empty: FileFlag = None
    empty_length: LengthFlag = None
    locate: bool = False
    locate_nonmagnetic: bool = False

    @property
    def locates(self) -> bool:
        return self.locate or self.locate_nonmagnetic


@Parameter(name="*", group=Group("Correcting the sweep (one calibration, then a gate)", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class SweepCorrectionFlags:
    """The keywords of `nrw.correct`, except `empty`, whose flag is in the group above.

    Parameters
    ----------
    thru
        TRL: the thru, whose middle becomes the reference planes.
    reflect
        TRL: the reflect, or a one-port file of each: a.s1p,b.s1p.
    line
        TRL: the line.
    line_length
        How much longer it is than the thru. Default: found.
    reflect_sign
        -1 (default) for a short, 1 for an open.
    plate
        Free space: the metal plate, with --empty as the empty frame.
    plate_thickness
        Its faces become the reference planes.
    calibration
        Each port's error box, in cascade order: a.s2p,b.s2p.
    gate
        A span around the strongest echo, 2ns, or from:to, -1ns:2ns.
    """

    thru: FileFlag = None
    reflect: FileFlag = None
    line: FileFlag = None
    line_length: LengthFlag = None
    reflect_sign: Annotated[str | None, Parameter(allow_leading_hyphen=True, metavar="SIGN")] = None
    plate: FileFlag = None
    plate_thickness: LengthFlag = None
    calibration: Annotated[str | None, Parameter(metavar="FILES")] = None
    gate: Annotated[str | None, Parameter(allow_leading_hyphen=True, metavar="TIME")] = None

    def keywords(self) -> dict[str, Any]:
        keywords = given_in(self)
        for name in ("reflect", "calibration"):
            # A comma separates the files of the two ports, unless it is part of one file's name.
            if "," in keywords.get(name, "") and not os.path.exists(keywords[name]):
                keywords[name] = keywords[name].split(",")
        return keywords
