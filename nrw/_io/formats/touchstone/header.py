"""The lines of a Touchstone file that come before its data."""

import re
from dataclasses import dataclass, field

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.text import excerpt
from nrw._io.formats.options import FORMATS
from nrw._io.formats.values import READ_HINTS, not_in_frequency
from nrw._model.units import HERTZ

_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_MARKED_LINE = re.compile(r'^[ \t"]*(#.*|\[version\])', re.MULTILINE | re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{2,4}\b")
_NUMBERS = re.compile(r"[-+]?[.,]?\d[\d\s.,;eEdD+\"-]*(?:(?:nan|inf)[\d\s.,;eE+-]*)*", re.IGNORECASE)
_OPTION_KINDS = (
    dict.fromkeys(HERTZ, "unit") | dict.fromkeys(FORMATS, "format") | dict.fromkeys("syzhg", "parameter")
)
_OTHER_UNIT = re.compile(r"\b(?:[mµμunp]?s|sec\w*|time|dbm)\b", re.IGNORECASE)
_THREE_WORDS = re.compile(r"#\s*\w+\s+\w+\s+(?:ri|ma|db|\w+)", re.IGNORECASE)


@dataclass
class Header:
    """What a file says of itself. `options` holds only what its option line states."""

    options: dict[str, str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    data_start: int = 0
    data_line: int = 1

    def count(self, keyword: str) -> int | None:
        """The whole number after a keyword, if the file has that keyword."""
        if keyword not in self.keywords:
            return None
        if not re.fullmatch(r"[0-9]{1,18}", text := self.keywords[keyword]):
            raise InputError(f"[{keyword.title()}] is {excerpt(text)}. It must be a whole number.")
        return int(text)

    def choice(self, keyword: str, *allowed: str) -> str:
        """The word after a keyword, or the first of those `allowed` if the keyword is absent."""
        value = self.keywords.get(keyword, allowed[0])
        if value not in allowed:
            raise InputError(f"[{keyword.title()}] is {excerpt(value)}. It must be {' or '.join(allowed)}.")
        return value

    def reference(self, ports: int) -> list[float] | None:
        """The reference resistance of each port, if the file states one."""
        text = self.keywords.get("reference") or (self.options or {}).get("reference")
        if not text:
            return None
        try:
            values = [complex(word.replace(",", ".").strip("()")).real for word in text.split()]
        except ValueError:
            values = []
        if len(values) not in (1, ports):
            raise InputError(
                f"Cannot read the reference {excerpt(text)} in the option line or after [Reference]. "
                "Give one resistance, or one a port, and end the line there."
            )
        return values * (ports // len(values)) if all(0 < value < 1e12 for value in values) else None

    def add_option_line(self, line: str) -> None:
        """Take in a line that begins with #. As the standard says, only the first option line counts."""
        if _sweeps_something_else(line):
            raise not_in_frequency(f"The option line {excerpt(line)} has no unit of frequency")
        options = parse_option_line(line)
        if options is None:
            if _begins_as_options(line):
                raise InputError(
                    f"The option line {excerpt(line)} runs into other text, such as headings, which may give "
                    "the columns another order. Check it, and end the line as in '# GHz S MA R 50', or give ",
                    READ_HINTS.columns,
                    ".",
                )
            if re.match(r"#\s*[kmgt]?hz\b", line, re.IGNORECASE):
                raise InputError(
                    f"Cannot read the option line {excerpt(line)}. It should be like '# GHz S MA R 50'."
                )
            self.comments.append(line[1:].strip())
        elif not self.options:
            self.options = options
        elif any(self.options.get(key) != value for key, value in options.items() if key != "reference"):
            self.doubts[:] = [
                f"A later option line, {excerpt(line)}, contradicts the first and was ignored, as the "
                "Touchstone standard demands. If it is the right one, delete the first."
            ]


def has_option_line(text: str, damaged: bool = True) -> bool:
    """Whether `text` starts with Touchstone's version keyword or option line, be it a `damaged` one."""
    for match in _MARKED_LINE.finditer(text, 0, 200_000):
        line = match[1]
        if line.startswith("[") or len(parse_option_line(line) or ()) >= 2 or _sweeps_something_else(line):
            return True
        if damaged and _begins_as_options(line):
            return True
    return False


def parse_option_line(line: str) -> dict[str, str] | None:
    """The unit, parameter, format and reference that a line states in any order; None if it is prose."""
    words = re.sub(r"[;\"]|,(?!\d)|(?<!\d),", " ", line[1:].partition("!")[0].lower()).split()
    options: dict[str, str] = {}
    for word in words:
        if word in _OPTION_KINDS:
            if options.setdefault(_OPTION_KINDS[word], word) != word:
                return None
        elif re.fullmatch(r"r(?:\d[\d.,]*)?", word):
            options["reference"] = word[1:]
        elif "reference" in options and re.fullmatch(r"\(?[-+.\d][-+.,\dej]*\)?", word):
            options["reference"] += f" {word}"
        elif word not in ("ohm", "ohms"):
            return None
    return options


def _sweeps_something_else(line: str) -> bool:
    """Whether an option line has a unit of time or power in place of the frequency's, as in "# s S RI"."""
    rest, found = _OTHER_UNIT.subn(" ", line, count=1)
    options = parse_option_line(rest) or {}
    return bool(found) and {"parameter", "format"} <= options.keys() and "unit" not in options


def _begins_as_options(line: str) -> bool:
    """Whether a unit, a parameter and a format begin a line, to which the next may have been joined."""
    start = _THREE_WORDS.match(line)
    return start is not None and len(parse_option_line(start[0]) or ()) == 3


def read_header(text: str) -> Header:
    """Everything up to the first row of data."""
    header = Header()
    keyword = ""
    while header.data_start < len(text):
        end = text.find("\n", header.data_start) % (len(text) + 1)
        line = text[header.data_start : end].strip().strip('"')
        content = line.partition("!")[0].strip(" \t,;")
        if line.startswith("!"):
            header.comments.append(line[1:].strip())
        elif match := _KEYWORD.match(content):
            name = " ".join(match[1].lower().split())
            if keyword != "begin information" or name == "end information":
                keyword = name
                header.keywords[name] = match[2].strip().lower()
        elif not content or keyword == "begin information":
            pass
        elif content.startswith("#"):
            header.add_option_line(content)
        elif header.options is None and _DATE.match(content):
            header.comments.append(line)
        elif keyword == "reference" and len(header.keywords[keyword].split()) < _ports(header):
            header.keywords[keyword] += f" {content}"
        elif _NUMBERS.fullmatch(content[:200]) or (
            header.options is not None and content[0] in "0123456789+-."
        ):
            break
        else:
            header.comments.append(line)
        header.data_start = end + 1
        header.data_line += 1
        if header.data_line > 100_000:
            raise InputError("No data in the first 100,000 lines. Check that this is a Touchstone file.")
    return header


def _ports(header: Header) -> int:
    return min(header.count("number of ports") or 2, limits.PORTS)
