"""Values printed with only the digits that their uncertainty supports."""

import math

#: Standard uncertainties in half of a 95 % interval.
COVERAGE = 1.96
#: Significant digits of a value that has no uncertainty.
PLAIN_DIGITS = 5
#: The most significant digits that a value with an uncertainty gets.
MOST_DIGITS = 10
#: An uncertainty whose leading digits are below this is given to two digits, any other to one.
_TWO_DIGITS_BELOW = 3.55


def with_uncertainty(value: float, uncertainty: float | None) -> str:
    """Such as "0.97 ± 0.07" or "1.008 ± 0.014"; the value alone where the uncertainty is unknown or zero."""
    # Throughout, adding 0.0 turns −0 into 0.
    if uncertainty is None or not (math.isfinite(value) and 0 < uncertainty < math.inf):
        return f"{value + 0.0:.{PLAIN_DIGITS}g}"
    # The power of ten of the last digit that is shown.
    last = math.floor(math.log10(uncertainty))
    if uncertainty < _TWO_DIGITS_BELOW * 10.0**last:
        last -= 1
    too_many_digits = abs(value) > 10.0 ** (last + MOST_DIGITS) or not -MOST_DIGITS <= last <= PLAIN_DIGITS
    if too_many_digits:
        digits = MOST_DIGITS if last < 0 else 2
        return f"{value + 0.0:.{digits}g} ± {uncertainty:.1g}"
    decimals = max(-last, 0)
    return " ± ".join(f"{round(number, -last) + 0.0:.{decimals}f}" for number in (value, uncertainty))
