"""The window of a length's slider: a short range around the value, so that one step can be a micrometre.

Values here are in the unit shown. The constants are judgements of what is comfortable to drag.
"""

import math
from typing import Any

from nrw._model.units import METRES

#: The decimals shown in each unit. The last is one step of a slider: 1 µm, or 0.01 mil.
DECIMALS = {"mm": 3, "mil": 2}
#: Decimals of the unit shown that are kept of a converted length. Beyond them is only rounding error.
EXACT_DECIMALS = 9

#: In metres. How far a normal slider reaches each way.
_NORMAL_REACH = 2e-3
#: The slider of a thin sample reaches only this share of its thickness.
_REACH_OF_THIN_SAMPLE = 0.25
#: In metres. How far the slider reaches while the thickness is unknown.
_REACH_WITHOUT_THICKNESS = 10e-3
#: Every slider reaches at least this many steps each way.
_FEWEST_STEPS = 20
#: The middle of a window is a multiple of this share of its reach, so that its ends are round numbers.
_GRID_OF_MIDDLE = 0.1
#: The slider of a thickness stops above zero, at about this share of the thickness or less.
_THINNEST_SHARE = 0.05
#: A value within this share of the window from either end counts as being at that end.
_END_ZONE = 0.03


def in_unit(metres: Any, unit: str) -> Any:
    return None if metres is None else round(metres / float(METRES[unit]), EXACT_DECIMALS)


def is_near_an_end(slider: Any, value: float) -> bool:
    margin = _END_ZONE * (slider.end - slider.start)
    return not slider.start + margin < value < slider.end - margin


def window_around(value: float | None, unit: str, widening: float, is_thickness: bool) -> dict[str, Any]:
    """The parameters of a slider that is centred on `value`, and reaches `widening` times the normal."""
    step = 10.0 ** -DECIMALS[unit]
    normal = in_unit(_NORMAL_REACH, unit)
    if not is_thickness:
        reach = normal * widening
    elif value is None:
        reach = in_unit(_REACH_WITHOUT_THICKNESS, unit)
    else:
        reach = min(value * _REACH_OF_THIN_SAMPLE, normal) * widening
    reach = _round_up(max(reach, _FEWEST_STEPS * step))

    value = value or 0.0
    grid = max(reach * _GRID_OF_MIDDLE, step)
    middle = round(value / grid) * grid
    start = middle - reach
    if is_thickness:
        thinnest = min(_round_up(value * _THINNEST_SHARE), grid)
        start = max(start, thinnest, step)
    start, end = round(start, DECIMALS[unit]), round(middle + reach, DECIMALS[unit])
    return {
        "start": start,
        "end": end,
        "step": step,
        "format": "0." + "0" * DECIMALS[unit],
        # The style sheet writes these beside the two ends.
        "styles": {"--start": f'"{start:g}"'.replace("-", "−"), "--end": f'"{end:g}"'.replace("-", "−")},
    }


def _round_up(value: float) -> float:
    """The next of 1, 2, 5, 10 and so on. A value that is within 0.1 % above one of them counts as that."""
    if value <= 0:
        return 0.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= 0.999 * value)
