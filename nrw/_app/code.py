"""The Python lines that give the result on screen."""

from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

import xarray as xr

from nrw._app.layers import MATERIAL, LayerExpression, NamedLayer, SideLayers
from nrw._app.sample import HolderCalibration, Sample, keywords_of
from nrw._app.sources import GIVEN
from nrw._model.fixtures import Fixture
from nrw._model.layers import Layer
from nrw._model.settings import SETTINGS
from nrw._model.uncertainty import Uncertainty

#: A call with fewer characters than this is written on one line. The dialog shows that without scrolling.
_LONGEST_LINE = 72


class Code(str):
    """An expression, to be written as it is."""


class Call(NamedTuple):
    """A line that calls `function`. Among its arguments, a sample stands for its result."""

    #: The variable that it is assigned to, if any.
    variable: str | None
    function: str
    first: Any
    keywords: Mapping[str, Any]


def python_for(samples: Sequence[Sample], last_lines: Sequence[str | Call]) -> str:
    """A script that leaves the Dataset of `samples` in `result`. Lengths are written exactly."""
    script = _Script()
    script.assign("result", script.result(samples))
    for line in last_lines:
        if isinstance(line, Call):
            script.assign(line.variable, script.call(line.function, line.first, line.keywords))
        else:
            script.lines.append(line)
    return "\n".join(["import nrw", "", *dict.fromkeys(script.remarks), *script.lines, ""])


class _Script:
    """Gives expressions, and collects the lines that must run before them."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        #: Comments for the top of the script.
        self.remarks: list[str] = []
        #: The variable that holds each expression, and how many variables there are of each stem.
        self._variables: dict[str, str] = {}
        self._stems: Counter[str] = Counter()
        self._calibrations: dict[Fixture, HolderCalibration] = {}

    def assign(self, variable: str | None, expression: str) -> None:
        self.lines.append(f"{variable} = {expression}" if variable else expression)

    def result(self, samples: Sequence[Sample]) -> str:
        """The expression for the result of these samples, or for one table."""
        if samples[0].is_table:
            table = self._selection(samples)
            labels = ", ".join(f"{name}={value!r}" for name, value in samples[0].table_labels.items())
            return f"{table}.assign_coords({labels})" if labels else table
        self._calibrations |= {sample.fixture: sample.calibration for sample in samples if sample.calibration}
        sweep = self._sweep(samples)
        if sweep != GIVEN:
            sweep = self._variable("measured", sweep)
        return self.call("nrw.extract", Code(sweep), keywords_of(samples))

    def call(self, function: str, first: Any, keywords: Mapping[str, Any]) -> str:
        arguments = [self._value(first)]
        arguments += [f"{name}={self._value(value)}" for name, value in keywords.items()]
        one_line = f"{function}({', '.join(arguments)})"
        if len(one_line) < _LONGEST_LINE and "\n" not in one_line:
            return one_line
        return _one_a_line(f"{function}(", arguments, ")")

    def _variable(self, stem: str, expression: str) -> str:
        """A variable that holds `expression`: `stem` for the first of its kind, then `stem_2` and so on."""
        if expression not in self._variables:
            self._stems[stem] += 1
            number = self._stems[stem]
            self._variables[expression] = stem if number == 1 else f"{stem}_{number}"
            self.assign(self._variables[expression], expression)
        return self._variables[expression]

    # Sweeps.

    def _sweep(self, samples: Sequence[Sample]) -> str:
        sources = dict.fromkeys(sample.source for sample in samples)
        paths = [str(source.entry.path) for source in sources if source.entry]
        if len(set(paths)) < len(paths):
            self.remarks.append("# Two files had one name: correct their paths.")
        elif len(samples) > 1 and all(map(_is_plain_file, samples)):
            return _one_a_line("nrw.read([", [repr(path) for path in paths], "])")

        if any(sample.correction for sample in samples):
            parts = [self._corrected(sample) for sample in samples]
        else:
            groups = groupby(samples, lambda sample: sample.source)
            parts = [self._selection(list(group)) for _, group in groups]
        return parts[0] if len(parts) == 1 else _one_a_line("nrw.read([", parts, "])")

    def _corrected(self, sample: Sample) -> str:
        keywords = {name: self._argument_of_correct(name, value) for name, value in sample.correction.items()}
        raw = Code(self._selection([sample]))
        return self.call("nrw.correct", raw, keywords) if keywords else raw

    def _argument_of_correct(self, keyword: str, value: Any) -> Any:
        """Here a sample stands for its sweep, and the numbers of a gate are not lengths."""
        if isinstance(value, Sample):
            return Code(self._variable(keyword, self._selection([value])))
        if keyword == "gate":
            return Code(repr(value))
        if isinstance(value, tuple):
            return tuple(self._argument_of_correct(keyword, each) for each in value)
        return value

    def _selection(self, samples: Sequence[Sample]) -> str:
        """The expression for some samples of one source."""
        source = samples[0].source
        if source.needs_given:
            self.remarks.append(f"# `{GIVEN}` is the Dataset that was given to nrw.explore.")
        code = source.expression
        own_names = [sample.own_name for sample in samples]
        if own_names != source.names:
            code += f".sel(sample={own_names!r})"
        names = [sample.name for sample in samples]
        if names != own_names:
            code += f".assign_coords(sample={names!r})"
        if any(map(_has_switched_off_a_stored_setting, samples)):
            code += ".drop_vars('nrw_settings', errors='ignore').drop_attrs(deep=False)"
        return code

    # Arguments.

    def _value(self, value: Any) -> str:
        if isinstance(value, dict):
            return _one_a_line("{", [f"{name!r}: {self._value(each)}" for name, each in value.items()], "}")
        if isinstance(value, SideLayers | list):
            return f"[{', '.join(map(self._value, value))}]"
        if isinstance(value, Layer):
            return self._layer(value)
        if isinstance(value, Sample):
            return self._variable("other", self.result([value]))
        if isinstance(value, tuple):
            return f"({', '.join(map(self._value, value))})"
        if isinstance(value, Fixture) and value in self._calibrations:
            return self._holder(self._calibrations[value])
        return _literal(value)

    def _holder(self, calibration: HolderCalibration) -> str:
        empty = self._variable("empty", self._sweep([calibration.empty]))
        arguments = [empty]
        for name, value in calibration.keywords.items():
            is_default = name in SETTINGS and value == SETTINGS[name].default
            # A default must be stated only to override what the file stores.
            if not is_default or name in calibration.empty.stored:
                arguments.append(f"{name}={_literal(value)}")
        return self._variable("holder", f"nrw.calibrate({', '.join(arguments)})")

    def _layer(self, layer: Layer) -> str:
        arguments = [_literal(layer.thickness), *self._material(layer)]
        if layer.u_thickness is not None:
            arguments.append(f"u_thickness={_literal(layer.u_thickness)}")
        return f"nrw.Layer({', '.join(arguments)})"

    def _material(self, layer: Layer) -> list[str]:
        """The arguments of `nrw.Layer` that give this layer's εr and μr."""
        origin = layer.origin if isinstance(layer, NamedLayer) else None
        if isinstance(origin, Sample):
            return [self._variable("layer", self.result([origin]))]
        if isinstance(origin, LayerExpression) and origin.variable:
            self.remarks.append(f"# `{origin.variable}` is the nrw.Layer given in that place.")
        arguments = []
        for name in MATERIAL:
            value = getattr(layer, name)
            if isinstance(value, xr.DataArray):
                assert isinstance(origin, LayerExpression)
                arguments.append(f"{name}={origin.prefix}{name}")
            elif value is not None and not (name == "mu_r" and value == 1):
                arguments.append(f"{name}={_number(value)}")
        return arguments


def _is_plain_file(sample: Sample) -> bool:
    """Whether its path alone, in a list for `nrw.read`, gives its sweep under its name."""
    source = sample.source
    if source.entry is None or source.options or source.is_row_of_manifest or len(source.names) > 1:
        return False
    return sample.name == sample.own_name and not sample.correction


def _has_switched_off_a_stored_setting(sample: Sample) -> bool:
    """No keyword can say that, because to `extract` None means the value that the sweep carries."""
    switched_off = {name for name, value in sample.keywords.items() if value is None}
    return not sample.is_table and not switched_off.isdisjoint(sample.stored)


def _literal(value: Any) -> str:
    """A plain value as it is typed. A float is a length."""
    if isinstance(value, Code):
        return value
    if isinstance(value, float):
        # Decimal moves the point without rounding.
        millimetres = Decimal(repr(value)).scaleb(3).normalize()
        return repr(f"{millimetres:f} mm")
    if isinstance(value, Fixture):
        return f"nrw.{value!r}" if value.name == repr(value) else repr(value.name)
    if isinstance(value, Uncertainty):
        return repr("auto") if value == Uncertainty(auto=True) else f"nrw.{value!r}"
    return repr(value)


def _number(value: complex) -> str:
    return repr(value if value.imag else value.real).strip("()")


def _one_a_line(opening: str, items: Sequence[str], closing: str) -> str:
    lines = [f"    {line}" for item in items for line in f"{item},".split("\n")]
    return "\n".join([opening, *lines, closing])
