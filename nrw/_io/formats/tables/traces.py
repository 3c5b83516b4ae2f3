"""From columns of numbers to complex S-parameters and their uncertainties."""

import math
from collections import defaultdict
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nrw._errors import InputError
from nrw._io.files.names import natural_key
from nrw._io.files.text import excerpt
from nrw._io.formats.options import Options
from nrw._io.formats.record import parameter_names
from nrw._io.formats.tables.columns import Trace
from nrw._io.formats.tables.sweep_headings import MAGNITUDES
from nrw._io.formats.tidying import too_large
from nrw._io.formats.values import FORMAT_HINT, LARGEST_RADIANS, READ_HINTS, to_complex
from nrw._messages import Message, Option
from nrw._physics.types import Complexes, Floats

#: The columns of one parameter, by the part that each holds.
ValuesByPart: TypeAlias = dict[str, NDArray[Any]]

_PARTS_OF_FORMAT = {"ri": ("real", "imag"), "ma": ("linear", "deg"), "db": ("db", "deg")}
#: A whole turn in each unit that a column of angles may have.
_WHOLE_TURNS = {"deg": (360,), "rad": (2 * math.pi,), "phase": (360, 2 * math.pi)}
#: In turns: what an unwrapped phase loses in printing. A judgement.
_PHASE_ROUNDING = 3e-4
#: Phases that reach this are surely degrees. Smaller ones might be unwrapped radians. A judgement.
_SURELY_DEGREES = 45
#: The relative change of a magnitude for each dB.
_NEPERS_PER_DB = math.log(10) / 20
#: A message quotes this many titles.
_TITLES_SHOWN = 3

_IN_DB = Option("data_format", "DB", of="read")
_LINEAR = Option("data_format", "MA", of="read")


def combine(
    traces: list[Trace], options: Options, doubts: list[str]
) -> tuple[dict[str, NDArray[Any]], tuple[int, int]]:
    """The variables of a sweep, and the two ports that they belong to."""
    traces = _unpacked(_one_mode(traces), options.data_format)
    _check_variations(traces)
    port_numbers = _port_numbers(traces, options, doubts)
    ports = options.port_pair(port_numbers.values())
    names = parameter_names(ports)
    of_values: dict[str, list[Trace]] = defaultdict(list)
    of_uncertainties: dict[str, list[Trace]] = defaultdict(list)
    for trace in traces:
        to_port, from_port = (port_numbers[label] for label in trace.heading.ports)
        if (to_port, from_port) in names:
            groups = of_uncertainties if trace.heading.uncertainty else of_values
            groups[names[to_port, from_port]].append(trace)
    parts = {
        name: _by_part(of_values[name], options.data_format) for name in names.values() if of_values[name]
    }
    essential = _essential_parameter(list(parts), ports)
    _check_angles(list(parts.values()), options.data_format, doubts)

    variables = {}
    for (to_port, from_port), name in names.items():
        if name not in parts:
            continue
        in_file = f"S{to_port}{from_port}"
        s = _complex_values(parts[name], in_file, options.data_format)
        if s is not None:
            variables[name] = s
            u = _uncertainties(s, _by_part(of_uncertainties[name], None), parts[name], options.data_format)
            variables |= {f"u_{name}_{part}": values for part, values in u.items()}
        elif name == essential:
            raise InputError(_what_is_missing(in_file, of_values[name]))
        else:
            doubts.append(Message(f"{in_file} was left out. ", _what_is_missing(in_file, of_values[name])))
    return variables, ports


def _essential_parameter(names: list[str], ports: tuple[int, int]) -> str:
    """The parameter without which the others are of no use: S11 if it is alone, and otherwise S21."""
    if names == ["s11"]:
        return "s11"
    if "s21" in names:
        return "s21"
    fix = Message("Export it")
    if "s12" in names:
        fix = Message(fix, ", or pass ", Option("ports", ports[::-1], of="read"))
    raise InputError(f"The table has no S{ports[1]}{ports[0]}, but transmission is needed. ", fix, ".")


def _one_mode(traces: list[Trace]) -> list[Trace]:
    """The traces of the lowest mode that is transmitted, without conversions from one mode to another."""
    transmitted = {trace.heading.modes for trace in traces if len(set(trace.heading.ports)) == 2}
    if not transmitted:
        return traces
    unconverted = [to_mode for to_mode, from_mode in transmitted if to_mode == from_mode]
    if not unconverted:
        raise InputError("Only the transmission into another mode is given. Export S21 within one mode.")
    lowest = min(unconverted)
    return [trace for trace in traces if trace.heading.modes == (lowest, lowest)]


def _unpacked(traces: list[Trace], data_format: str | None) -> list[Trace]:
    """Complex cells such as (-3.8-144.7j), too large to be S, taken as the pairs that the user names."""
    if not data_format or not any(one.heading.part == "complex" and too_large(one.values) for one in traces):
        return traces
    unpacked = []
    for trace in traces:
        if trace.heading.part == "complex":
            trace = trace._replace(values=to_complex(trace.values.real, trace.values.imag, data_format))
        unpacked.append(trace)
    return unpacked


def _check_variations(traces: list[Trace]) -> None:
    variations = sorted({trace.heading.variation for trace in traces})
    if len(variations) > 1 and all(variations):
        raise InputError(
            f"The table holds several variations of a model, such as {excerpt(variations[0])} and "
            f"{excerpt(variations[1])}. Export one sweep a file, or leave the others out with ",
            READ_HINTS.columns,
            ".",
        )


def _port_numbers(traces: list[Trace], options: Options, doubts: list[str]) -> dict[str, int]:
    """A number for each port. Solvers let users name ports; those are counted in the order of their names."""
    labels = sorted({label for trace in traces for label in trace.heading.ports}, key=natural_key)
    if all(label.isdecimal() for label in labels):
        return {label: int(label) for label in labels}
    are_numbered = all(any(map(str.isdigit, label)) for label in labels)
    if options.ports is None and len(labels) == 2 and not are_numbered:
        doubts.append(
            Message(
                f"Port {labels[0]!r} was taken as port 1 and {labels[1]!r} as port 2. Pass ",
                Option("ports", (1, 2), of="read"),
                " to confirm that, or ",
                Option("ports", (2, 1), of="read"),
                " to exchange them.",
            )
        )
    return {label: number for number, label in enumerate(labels, 1)}


def _by_part(traces: list[Trace], data_format: str | None) -> ValuesByPart:
    """The columns of one parameter. Those that do not say what they hold are as `data_format` has them."""
    bare = [trace for trace in traces if not trace.heading.part]
    stated = [trace for trace in traces if trace.heading.part]
    if len(bare) == 2 and not stated:
        if data_format is None:
            title = excerpt(bare[0].title)
            raise InputError(f"The two columns under {title} have no units. Pass ", FORMAT_HINT, ".")
        return dict(zip(_PARTS_OF_FORMAT[data_format], (trace.values for trace in bare), strict=True))

    chosen: dict[str, Trace] = {}
    # Of a phase and its unwrapped twin, the smaller shows better whether it is in radians.
    for trace in sorted(stated, key=lambda trace: (not trace.heading.exact, np.nansum(np.abs(trace.values)))):
        first = chosen.setdefault(trace.heading.part, trace)
        if first.heading.exact == trace.heading.exact and not _agree(first, trace):
            raise InputError(
                f"The columns {excerpt(first.title)} and {excerpt(trace.title)} give the same quantity "
                "with different values. Export one sweep a file, or leave one out with ",
                READ_HINTS.columns,
                ".",
            )
    parts = {part: trace.values for part, trace in chosen.items()}
    if len(bare) == 1 and data_format:
        parts.setdefault(_PARTS_OF_FORMAT[data_format][0], bare[0].values)
    return parts


def _agree(first: Trace, second: Trace) -> bool:
    """Whether two columns are equal, or are phases that differ by whole turns."""
    if np.array_equal(first.values, second.values, equal_nan=True):
        return True
    for whole_turn in _WHOLE_TURNS.get(first.heading.part, ()):
        turns = (first.values - second.values) / whole_turn
        if not (np.abs(turns - np.rint(turns)) > _PHASE_ROUNDING).any():
            return True
    return False


def _check_angles(parameters: list[ValuesByPart], data_format: str | None, doubts: list[str]) -> None:
    """Phases without a unit are degrees only if some are too large for radians."""
    angles = [
        parts["phase"]
        for parts in parameters
        if "phase" in parts and not parts.keys() & {"complex", "imag", "deg", "rad"}
    ]
    if not angles or data_format in ("ma", "db"):
        return
    largest = max(np.abs(values[np.isfinite(values)]).max(initial=0) for values in angles)
    advice = Message(
        "If they are degrees, pass ",
        _LINEAR,
        " or ",
        _IN_DB,
        "; if radians, head them 'S11 rad' or use ",
        READ_HINTS.columns,
        ".",
    )
    if largest <= LARGEST_RADIANS:
        raise InputError(f"The phases have no unit and all lie within ±{largest:.3g}. ", advice)
    if largest < _SURELY_DEGREES:
        doubt = f"The phases have no unit and reach only {largest:.3g}; they were read as degrees. "
        doubts.append(Message(doubt, advice))


def _complex_values(parts: ValuesByPart, name: str, data_format: str | None) -> Complexes | None:
    """The parameter, or None if its columns do not give both its magnitude and its phase."""
    if "complex" in parts:
        return parts["complex"]
    if "real" in parts and "imag" in parts:
        return to_complex(parts["real"], parts["imag"], "ri")
    magnitude = next((part for part in MAGNITUDES if part in parts), None)
    degrees = _degrees(parts)
    if magnitude is None or degrees is None:
        return None
    in_db = _is_in_db(magnitude, data_format)
    if magnitude == "magnitude" and not in_db and (parts[magnitude] < 0).any():
        raise InputError(
            f"The magnitude of {name} has no unit and is negative. If it is in dB, pass ", _IN_DB, "."
        )
    return to_complex(parts[magnitude], degrees, "db" if in_db else "ma")


def _is_in_db(part: str, data_format: str | None) -> bool:
    return part == "db" or (part == "magnitude" and data_format == "db")


def _degrees(parts: ValuesByPart) -> Floats | None:
    if "deg" in parts:
        return parts["deg"]
    return np.degrees(parts["rad"]) if "rad" in parts else parts.get("phase")


def _uncertainties(
    s: Complexes, u: ValuesByPart, parts: ValuesByPart, data_format: str | None
) -> dict[str, Floats]:
    """Standard uncertainties of the linear magnitude and of the phase in degrees, where given.

    `u` has the columns of uncertainties, and `parts` those that `s` was made from.
    """
    if any((values < 0).any() for values in u.values()):
        raise InputError("An uncertainty is negative. Check that the headings match the columns.")
    size = np.abs(s)
    if "real" in u and "imag" in u:
        return {
            "magnitude": np.hypot(s.real * u["real"], s.imag * u["imag"]) / size,
            "phase": np.degrees(np.hypot(s.imag * u["real"], s.real * u["imag"]) / size**2),
        }
    # An uncertainty that states no unit has that of its value.
    if "phase" in u and "rad" in parts:
        u = {"rad": u["phase"]} | u
    if "magnitude" in u and "db" in parts and "magnitude" not in parts:
        u = {"db": u["magnitude"]} | u
    found = {}
    magnitude = next((part for part in MAGNITUDES if part in u), None)
    if magnitude:
        in_db = _is_in_db(magnitude, data_format)
        found["magnitude"] = size * u[magnitude] * _NEPERS_PER_DB if in_db else u[magnitude]
    degrees = _degrees(u)
    if degrees is not None:
        found["phase"] = degrees
    return found


def _what_is_missing(name: str, traces: list[Trace]) -> Message:
    parts = {trace.heading.part for trace in traces}
    found = " and ".join(excerpt(trace.title) for trace in traces[:_TITLES_SHOWN])
    if parts <= {"", *MAGNITUDES}:
        return Message(
            f"{name} has a magnitude ({found}) but no phase, and the method needs both. Export real and "
            "imaginary parts, or magnitude and phase. If a column does hold the phase, name it with ",
            READ_HINTS.columns,
            ".",
        )
    if "" in parts:
        title = excerpt(traces[0].title)
        return Message(f"The column {title} does not say what it holds. Pass ", FORMAT_HINT, ".")
    return Message(
        f"{name} has only {found}. It needs real and imaginary parts, or magnitude and phase. ",
        READ_HINTS.name_the_columns,
    )
