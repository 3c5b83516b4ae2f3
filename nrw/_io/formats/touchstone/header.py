"""The lines of a Touchstone file that come before its data."""

import re
from dataclasses import dataclass, field

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.text import excerpt, line_end
from nrw._io.formats.options import FORMATS
from nrw._io.formats.values import READ_HINTS, not_in_frequency
from nrw._model.units import HERTZ

#: The characters at the start of a file in which the option line is looked for. A judgement.
_OPTION_LINE_WITHIN = 200_000
#: A file whose header has more lines than this is not Touchstone. A judgement.
_MOST_HEADER_LINES = 100_000
#: This many first characters of a line tell whether it is a row of numbers. A judgement.
_START_OF_ROW = 200
#: In Ω. A reference from here up stands for none, as does one of zero. A judgement.
_LARGEST_REFERENCE = 1e12

#: What each word of an option line states.
_OPTION_OF_WORD = {
    **dict.fromkeys(HERTZ, "unit"),
    **dict.fromkeys(FORMATS, "format"),
    **dict.fromkeys(("s", "y", "z", "h", "g"), "parameter"),
}
_KEYWORD = re.compile(r"\[(?P<name>[^\]]*)\](?P<value>.*)")
_OPTION_LINE_OR_VERSION = re.compile(r'^[ \t"]*(#.*|\[version\])', re.MULTILINE | re.IGNORECASE)
#: What a spreadsheet leaves between the words. A comma within a number is a decimal mark.
_WORD_SEPARATOR = re.compile(r"[;\"]|,(?!\d)|(?<!\d),")
_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{2,4}\b")
_ROW_OF_NUMBERS = re.compile(r"[-+]?[.,]?\d[\d\s.,;eEdD+\"-]*(?:(?:nan|inf)[\d\s.,;eE+-]*)*", re.IGNORECASE)
_UNIT_OF_TIME_OR_POWER = re.compile(r"\b(?:[mµμunp]?s|sec\w*|time|dbm)\b", re.IGNORECASE)
#: The third word may be a format that runs into the next line's text.
_THREE_WORDS = re.compile(r"#\s*\w+\s+\w+\s+(?:ri|ma|db|\w+)", re.IGNORECASE)


@dataclass
class Header:
    """What a file says of itself."""

    #: What the option line states of "unit", "parameter", "format" and "reference". None if there is none.
    options: dict[str, str] | None = None
    #: The keywords of Touchstone 2 and what follows each, both in lower case.
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    #: Where the first row of data begins: the index of its first character, and its line number.
    data_start: int = 0
    data_line: int = 1

    def option(self, name: str) -> str | None:
        return self.options.get(name) if self.options else None

    def count(self, keyword: str) -> int | None:
        """The whole number after a keyword, if the file has that keyword."""
        text = self.keywords.get(keyword)
        if text is None:
            return None
        if not re.fullmatch(r"[0-9]{1,18}", text):
            raise InputError(f"[{keyword.title()}] is {excerpt(text)}. It must be a whole number.")
        return int(text)

    def choice(self, keyword: str, *allowed: str) -> str:
        """The word after a keyword, or the first of those `allowed` if the keyword is absent."""
        value = self.keywords.get(keyword, allowed[0])
        if value not in allowed:
            raise InputError(f"[{keyword.title()}] is {excerpt(value)}. It must be {' or '.join(allowed)}.")
        return value

    def references(self, ports: int) -> list[float] | None:
        """The reference resistance of each port in Ω, if the file states one."""
        text = self.keywords.get("reference") or self.option("reference")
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
        if not all(0 < value < _LARGEST_REFERENCE for value in values):
            return None
        return values * ports if len(values) == 1 else values

    def add_option_line(self, line: str) -> None:
        """Take in a line that begins with #. As the standard says, only the first option line counts."""
        if _sweeps_something_else(line):
            raise not_in_frequency(f"The option line {excerpt(line)} has no unit of frequency")
        options = _parse_option_line(line)
        if options is None:
            _refuse_damaged_option_line(line)
            self.comments.append(line[1:].strip())
        elif not self.options:
            self.options = options
        elif any(self.options.get(key) != value for key, value in options.items() if key != "reference"):
            # One such doubt is enough, however many lines there are.
            self.doubts[:] = [
                f"A later option line, {excerpt(line)}, contradicts the first and was ignored, as the "
                "Touchstone standard demands. If it is the right one, delete the first."
            ]


def has_option_line(text: str, damaged: bool = True) -> bool:
    """Whether `text` starts with Touchstone's version keyword or option line, be it a `damaged` one."""
    for match in _OPTION_LINE_OR_VERSION.finditer(text, 0, _OPTION_LINE_WITHIN):
        line = match[1]
        # One word alone, as in "# GHz", may as well be a table's comment.
        if line.startswith("[") or len(_parse_option_line(line) or ()) >= 2 or _sweeps_something_else(line):
            return True
        if damaged and _begins_as_options(line):
            return True
    return False


def read_header(text: str) -> Header:
    """Everything up to the first row of data."""
    header = Header()
    keyword = ""  # The last one that was met.
    while header.data_start < len(text):
        end = line_end(text, header.data_start)
        line = text[header.data_start : end].strip().strip('"')
        content = line.partition("!")[0].strip(" \t,;")
        if line.startswith("!"):
            header.comments.append(line[1:].strip())
        elif match := _KEYWORD.match(content):
            name = " ".join(match["name"].lower().split())
            if keyword != "begin information" or name == "end information":
                keyword = name
                header.keywords[name] = match["value"].strip().lower()
        elif not content or keyword == "begin information":
            pass
        elif content.startswith("#"):
            header.add_option_line(content)
        elif header.options is None and _DATE.match(content):
            header.comments.append(line)
        elif keyword == "reference" and _lacks_references(header):
            header.keywords[keyword] += f" {content}"
        elif _is_data(content, header):
            break
        else:
            header.comments.append(line)
        header.data_start = end + 1
        header.data_line += 1
        if header.data_line > _MOST_HEADER_LINES:
            raise InputError(
                f"No data in the first {_MOST_HEADER_LINES:,} lines. Check that this is a Touchstone file."
            )
    return header


def _lacks_references(header: Header) -> bool:
    """Whether [Reference] goes on in the next line, because not every port has its value yet."""
    ports = min(header.count("number of ports") or 2, limits.PORTS)
    return len(header.keywords["reference"].split()) < ports


def _is_data(line: str, header: Header) -> bool:
    """Whether a line is a row. After the option line, a damaged one that begins as a number is too."""
    if _ROW_OF_NUMBERS.fullmatch(line[:_START_OF_ROW]):
        return True
    return header.options is not None and line[0] in "0123456789+-."


def _parse_option_line(line: str) -> dict[str, str] | None:
    """The unit, parameter, format and reference that a line states in any order; None if it is prose."""
    options: dict[str, str] = {}
    for word in _WORD_SEPARATOR.sub(" ", line[1:].partition("!")[0].lower()).split():
        if word in _OPTION_OF_WORD:
            if options.setdefault(_OPTION_OF_WORD[word], word) != word:
                return None
        elif re.fullmatch(r"r(?:\d[\d.,]*)?", word):
            options["reference"] = word[1:]
        elif "reference" in options and re.fullmatch(r"\(?[-+.\d][-+.,\dej]*\)?", word):
            options["reference"] += f" {word}"
        elif word not in ("ohm", "ohms"):
            return None
    return options


def _refuse_damaged_option_line(line: str) -> None:
    """Raise unless a line that begins with #, but is no option line, is a mere comment."""
    if _begins_as_options(line):
        raise InputError(
            f"The option line {excerpt(line)} runs into other text, such as headings, which may give the "
            "columns another order. Check it, and end the line as in '# GHz S MA R 50', or give ",
            READ_HINTS.columns,
            ".",
        )
    if re.match(r"#\s*[kmgt]?hz\b", line, re.IGNORECASE):
        raise InputError(f"Cannot read the option line {excerpt(line)}. It should be like '# GHz S MA R 50'.")


def _sweeps_something_else(line: str) -> bool:
    """Whether an option line has a unit of time or power in place of the frequency's, as in "# s S RI"."""
    rest, found = _UNIT_OF_TIME_OR_POWER.subn(" ", line, count=1)
    options = _parse_option_line(rest) or {}
    return bool(found) and {"parameter", "format"} <= options.keys() and "unit" not in options


def _begins_as_options(line: str) -> bool:
    """Whether a unit, a parameter and a format begin a line, to which the next may have been joined."""
    start = _THREE_WORDS.match(line)
    return start is not None and len(_parse_option_line(start[0]) or ()) == 3
