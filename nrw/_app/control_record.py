"""What the record of a control holds. `setting_controls.py` and `parameters.py` have the records."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import param

from nrw._app.state import State
from nrw._errors import InputError
from nrw._model.units import parse_length

#: Widths of a control, in twelfths of its section.
QUARTER = 3
THIRD = 4
HALF = 6
TWO_THIRDS = 8
WHOLE = 12


class LengthParameter(param.Parameter):
    """Metres. It takes text with a unit too, and its widgets are in the unit shown."""


@dataclass(frozen=True, kw_only=True)
class Control:
    """One parameter of the explorer: where the state keeps it, and where and how its widget is shown."""

    #: Its label, default and choices. Its class decides the kind of widget.
    parameter: param.Parameter
    get: Callable[[State], Any]
    #: Gives the state with a new value, or raises InputError.
    set: Callable[[State, Any], State]
    #: Whether its value is one of the state's `choices`, which start from the parameter's default.
    is_choice: bool = False

    #: The sections at the left, and the tabs, in which it stands. Without any, it is placed by hand.
    sections: tuple[str, ...] = ()
    #: Its width, in twelfths of a section.
    span: int = THIRD

    # Each of these that is given makes that property of the widget follow the state.
    options: Callable[[State], dict[str, Any]] | None = None
    placeholder: Callable[[State], Any] | None = None
    disabled: Callable[[State], bool] | None = None
    visible: Callable[[State], bool] | None = None

    @property
    def label(self) -> str:
        return str(self.parameter.label)


def menu(label: str, options: Mapping[str, Any], **more: Any) -> param.Selector:
    """A parameter that is one of `options`, which are given by their labels. The default is the first."""
    return param.Selector(objects=dict(options), label=label, **more)


def changing_menu(label: str, options: Mapping[str, Any], **more: Any) -> param.Selector:
    """The same for a control whose options follow the state. Its `set` must then check the value."""
    return menu(label, options, check_on_set=False, **more)


def checked(parameter: param.Parameter, value: Any) -> Any:
    """`value` as `parameter` holds it. Raises InputError if it is of the wrong kind or out of bounds."""
    name = str(parameter.name)
    if isinstance(parameter, LengthParameter) and value is not None:
        return parse_length(value, name)
    # param checks a value only when it is set, so it is tried on an object that is then thrown away.
    owner: Any = parameter.owner
    try:
        owner(**{name: value})
    except ValueError as error:
        # param begins with "Number parameter 'Owner.angle'", where the user knows only "angle".
        raise InputError(re.sub(rf"\w+ parameter '\w+\.{name}'", name, str(error))) from None
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{name} is {value}. Give a finite number.")
    return value
