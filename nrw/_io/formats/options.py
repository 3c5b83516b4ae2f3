"""The arguments that settle what a file leaves open."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from nrw._errors import InputError
from nrw._io.formats.values import READ_HINTS
from nrw._messages import Option
from nrw._model.units import HERTZ

FORMATS = ("ri", "ma", "db")
_FORMATS_IN_WORDS = "'RI' (real, imaginary), 'MA' (magnitude, degrees) or 'DB' (dB, degrees)"
_UNITS_IN_WORDS = "'Hz', 'kHz', 'MHz', 'GHz' or 'THz'"


@dataclass(frozen=True)
class Options:
    """Checked and lower-cased arguments of `nrw.read`, which describes them."""

    ports: Sequence[int] | None = None
    frequency_unit: str | None = None
    data_format: str | None = None
    columns: Sequence[str | None] | None = None
    conjugate: bool = False

    def __post_init__(self) -> None:
        if self.conjugate not in (True, False):
            raise InputError(f"conjugate is {self.conjugate!r}. Use True or False.")
        checked = {
            "frequency_unit": _checked_word("frequency_unit", self.frequency_unit, HERTZ, _UNITS_IN_WORDS),
            "data_format": _checked_word("data_format", self.data_format, FORMATS, _FORMATS_IN_WORDS),
            "ports": _checked_ports(self.ports),
            "columns": _checked_columns(self.columns),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def port_pair(self, available: Iterable[int]) -> tuple[int, int]:
        """The two ports to read, out of those that a file has; of one-port data, that port twice."""
        found = sorted(set(available))
        if len(found) == 1:
            return found[0], found[0]
        listing = ", ".join(map(str, found))
        if self.ports is None:
            if len(found) > 2:
                raise InputError(
                    f"The file has {len(found)} ports ({listing}). Choose the two at the sample, as in ",
                    Option("ports", (found[0], found[1]), of="read"),
                    ".",
                )
            return found[0], found[1]
        if not set(self.ports) <= set(found):
            raise InputError(
                Option("ports", self.ports, of="read"),
                f" was asked for, but the file has ports {listing}. Choose two.",
            )
        return self.ports[0], self.ports[1]


def _checked_word(name: str, value: object, known: Collection[str], in_words: str) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str) or value.strip().lower() not in known:
        raise InputError(Option(name, value, of="read"), f" is unknown. Use {in_words}.")
    return value.strip().lower()


def _checked_ports(given: object) -> tuple[int, ...] | None:
    if given is None:
        return None
    ports = tuple(given) if isinstance(given, Iterable) else ()
    are_numbers = all(isinstance(port, Integral) and int(port) >= 1 for port in ports)
    if not are_numbers or len(ports) != 2 or ports[0] == ports[1]:
        raise InputError(
            f"ports is {given!r}. Give two different port numbers, counted from 1: ",
            Option("ports", (1, 3), of="read"),
            ".",
        )
    return tuple(map(int, ports))


def _checked_columns(given: object) -> tuple[str | None, ...] | None:
    if given is None:
        return None
    columns = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else ()
    if not columns or not all(column is None or isinstance(column, str) for column in columns):
        raise InputError(
            f"columns is {given!r}. Give a list with a heading for each column, or None to leave one out. ",
            READ_HINTS.name_the_columns,
        )
    return columns
