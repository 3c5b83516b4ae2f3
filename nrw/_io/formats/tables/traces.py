"""From the columns of a table to complex S-parameters and their uncertainties."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nrw._errors import InputError
from nrw._io.files.names import natural_key
from nrw._io.files.text import excerpt
from nrw._io.formats.options import Options
from nrw._io.formats.record import parameter_names
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.tidying import too_large
from nrw._io.formats.values import COLUMNS, COLUMNS_HINT, FORMAT_HINT, to_complex
from nrw._messages import Message, Option
from nrw._physics.types import Complexes, Floats

_PAIRS = {"ri": ("real", "imag"), "ma": ("linear", "deg"), "db": ("db", "deg")}
_TURNS = {"deg": (360,), "rad": (2 * math.pi,), "phase": (360, 2 * math.pi)}
_ROUNDING = 3e-4  # of a turn: what an unwrapped phase loses in printing
_IN_DB, _LINEAR = Option("data_format", "DB", of="read"), Option("data_format", "MA", of="read")


class Trace(NamedTuple):
    """One column of numbers."""

    heading: Heading
    title: str
    values: NDArray[Any]


def combine(
    traces: list[Trace], options: Options, doubts: list[str]
) -> tuple[dict[str, NDArray[Any]], tuple[int, int]]:
    """The variables of a sweep, and the two ports that they belong to."""
    traces = _unpacked(_one_mode(traces), options)
    _check_variations(traces)
    numbers = _port_numbers(traces, options, doubts)
    ports = options.port_pair(numbers.values())
    names = parameter_names(ports)
    groups: dict[tuple[str, bool], list[Trace]] = defaultdict(list)
    for trace in traces:
        to, source = trace.heading.ports
        if name := names.get((numbers[to], numbers[source])):
            groups[name, trace.heading.uncertainty].append(trace)
    columns = {name: _parts(groups[name, False], options) for name in names.values()}
    main = "s11" if [name for name in columns if columns[name]] == ["s11"] else "s21"
    if not columns.get(main):
        exchange = (", or pass ", Option("ports", ports[::-1], of="read")) if columns.get("s12") else ()
        raise InputError(
            f"The table has no S{ports[1]}{ports[0]}, but transmission is needed. Export it", *exchange, "."
        )
    _check_angles(list(columns.values()), options, doubts)
    variables = {}
    for (i, j), name in names.items():
        if not (parts := columns[name]):
            continue
        if (values := _value(parts, f"S{i}{j}", options)) is not None:
            variables[name] = values
            spread = _uncertainty(values, _parts(groups[name, True], Options()), parts, options)
            variables |= {f"u_{name}_{part}": u for part, u in spread.items()}
        elif name == main:
            raise InputError(_incomplete(f"S{i}{j}", groups[name, False]))
        else:
            doubts.append(Message(f"S{i}{j} was left out. ", _incomplete(f"S{i}{j}", groups[name, False])))
    return variables, ports


def _one_mode(traces: list[Trace]) -> list[Trace]:
    """The traces of the lowest mode that is transmitted, without conversions from one mode to another."""
    through = {trace.heading.modes for trace in traces if len(set(trace.heading.ports)) == 2}
    mode = min((to for to, source in through if to == source), default=None)
    if through and mode is None:
        raise InputError("Only the transmission into another mode is given. Export S21 within one mode.")
    return traces if mode is None else [trace for trace in traces if trace.heading.modes == (mode, mode)]


def _unpacked(traces: list[Trace], options: Options) -> list[Trace]:
    """Complex cells such as (-3.8-144.7j), too large to be S, taken as the pairs that the caller names."""
    if options.data_format and any(t.heading.part == "complex" and too_large(t.values) for t in traces):
        return [
            t._replace(values=to_complex(t.values.real, t.values.imag, options.data_format))
            if t.heading.part == "complex"
            else t
            for t in traces
        ]
    return traces


def _check_variations(traces: list[Trace]) -> None:
    variations = sorted({trace.heading.variation for trace in traces})
    if len(variations) > 1 and all(variations):
        raise InputError(
            f"The table holds several variations of a model, such as {excerpt(variations[0])} and "
            f"{excerpt(variations[1])}. Export one sweep a file, or leave the others out with ",
            COLUMNS,
            ".",
        )


def _port_numbers(traces: list[Trace], options: Options, doubts: list[str]) -> dict[str, int]:
    """A number for each port. Solvers let users name ports; those are counted in the order of their names."""
    labels = sorted({label for trace in traces for label in trace.heading.ports}, key=natural_key)
    if all(label.isdecimal() for label in labels):
        return {label: int(label) for label in labels}
    if options.ports is None and len(labels) == 2 and not all(map(_has_digit, labels)):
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


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _check_angles(columns: list[dict[str, NDArray[Any]]], options: Options, doubts: list[str]) -> None:
    """Phases without a unit are degrees only if some are too large for radians."""
    angles = [
        parts["phase"]
        for parts in columns
        if "phase" in parts and not parts.keys() & {"complex", "imag", "deg", "rad"}
    ]
    if not angles or options.data_format in ("ma", "db"):
        return
    largest = max(np.abs(values[np.isfinite(values)]).max(initial=0) for values in angles)
    settle = Message(
        "If they are degrees, pass ",
        _LINEAR,
        " or ",
        _IN_DB,
        "; if radians, head them 'S11 rad' or use ",
        COLUMNS,
        ".",
    )
    if largest <= 6.3:
        raise InputError(f"The phases have no unit and all lie within ±{largest:.3g}. ", settle)
    if largest < 45:
        doubts.append(
            Message(
                f"The phases have no unit and reach only {largest:.3g}; they were read as degrees. ", settle
            )
        )


def _parts(traces: list[Trace], options: Options) -> dict[str, NDArray[Any]]:
    """The columns of one parameter by what they hold."""
    bare = [trace for trace in traces if not trace.heading.part]
    stated = [trace for trace in traces if trace.heading.part]
    if len(bare) == 2 and not stated:
        if options.data_format is None:
            raise InputError(
                f"The two columns under {excerpt(bare[0].title)} have no units. Pass ", FORMAT_HINT, "."
            )
        return dict(zip(_PAIRS[options.data_format], (trace.values for trace in bare), strict=True))
    parts: dict[str, Trace] = {}
    # Of a phase and its unwrapped twin, the smaller shows better whether it is in radians.
    for trace in sorted(stated, key=lambda trace: (not trace.heading.exact, np.nansum(np.abs(trace.values)))):
        first = parts.setdefault(trace.heading.part, trace)
        if first.heading.exact == trace.heading.exact and not _agree(first, trace):
            raise InputError(
                f"The columns {excerpt(first.title)} and {excerpt(trace.title)} give the same quantity "
                "with different values. Export one sweep a file, or leave one out with ",
                COLUMNS,
                ".",
            )
    values = {part: trace.values for part, trace in parts.items()}
    if len(bare) == 1 and options.data_format:
        values.setdefault(_PAIRS[options.data_format][0], bare[0].values)
    return {"": bare[0].values} if bare and not values else values


def _agree(first: Trace, second: Trace) -> bool:
    """Whether two columns are equal, or are phases that differ by whole turns."""
    if np.array_equal(first.values, second.values, equal_nan=True):
        return True
    turns = ((first.values - second.values) / turn for turn in _TURNS.get(first.heading.part, ()))
    return any(not (np.abs(n - np.rint(n)) > _ROUNDING).any() for n in turns)


def _value(parts: dict[str, NDArray[Any]], name: str, options: Options) -> Complexes | None:
    if "complex" in parts:
        return parts["complex"]
    if "real" in parts and "imag" in parts:
        return to_complex(parts["real"], parts["imag"], "ri")
    size = next((part for part in ("linear", "db", "magnitude") if part in parts), None)
    degrees = _degrees(parts)
    if size is None or degrees is None:
        return None
    in_db = _in_db(size, options)
    if size == "magnitude" and not in_db and (parts[size] < 0).any():
        raise InputError(
            f"The magnitude of {name} has no unit and is negative. If it is in dB, pass ", _IN_DB, "."
        )
    return to_complex(parts[size], degrees, "db" if in_db else "ma")


def _in_db(part: str, options: Options) -> bool:
    return part == "db" or (part == "magnitude" and options.data_format == "db")


def _degrees(parts: dict[str, NDArray[Any]]) -> Floats | None:
    if "deg" not in parts and "rad" in parts:
        return np.degrees(parts["rad"])
    return parts.get("deg", parts.get("phase"))


def _uncertainty(
    s: Complexes, u: dict[str, Floats], parts: dict[str, NDArray[Any]], options: Options
) -> dict[str, Floats]:
    """Standard uncertainties of the linear magnitude and of the phase in degrees, where given."""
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
    spread = {}
    for part in ("magnitude", "db", "linear"):
        if part in u:
            in_db = _in_db(part, options) or (part == "magnitude" and "db" in parts and part not in parts)
            spread["magnitude"] = size * u[part] * (math.log(10) / 20) if in_db else u[part]
    if (degrees := _degrees(u)) is not None:
        spread["phase"] = degrees
    return spread


def _incomplete(name: str, traces: list[Trace]) -> Message:
    parts = {trace.heading.part for trace in traces}
    found = " and ".join(excerpt(trace.title) for trace in traces[:3])
    if parts <= {"", "db", "linear", "magnitude"}:
        return Message(
            f"{name} has a magnitude ({found}) but no phase, and the method needs both. Export real and "
            "imaginary parts, or magnitude and phase. If a column does hold the phase, name it with ",
            COLUMNS,
            ".",
        )
    if "" in parts:
        return Message(
            f"The column {excerpt(traces[0].title)} does not say what it holds. Pass ", FORMAT_HINT, "."
        )
    return Message(
        f"{name} has only {found}. It needs real and imaginary parts, or magnitude and phase. ", COLUMNS_HINT
    )
