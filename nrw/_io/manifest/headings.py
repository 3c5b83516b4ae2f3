"""What the headings of a manifest say, and the names that its further columns get."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.text import narrow
from nrw._io.formats.record import LENGTHS
from nrw._model.labels import attrs_of
from nrw._model.result_kinds import EXTRACTION, PLAN
from nrw._model.stored_layers import layer_variables
from nrw._model.units import METRES

#: Characters beyond these mean nothing in a heading, and would only slow the patterns down.
_LONGEST_HEADING = 200
#: Headings that are shorter than this keep their capitals, as "T" and "RH" do.
_SHORTEST_WORD = 3

#: The other ways to head a column, as `bare` spells them.
_SYNONYMS = {
    "files": "file",
    "filename": "file",
    "path": "file",
    "filepath": "file",
    "samplename": "sample",
    "samplethickness": "thickness",
}
#: Names that Datasets and their CSV files use themselves, besides those that have labels.
_RESERVED = re.compile(
    r"flag_reasons|shift|renormalised|reflection_loss|bandwidth|parameter|method|direction|uncertainty"
    r"|version|nrw_\w+|(?:before|after)\d+_(?:u_)?(?:thickness_m|(?:eps|mu)_r_(?:real|imag))"
    r"|(?:u_|budget_|model_)?(?:(?:eps|mu)_(?:r|real|loss)|s[12][12](?:_magnitude|_phase|_real|_imag)?)"
)
_UNIT_IN_BRACKETS = re.compile(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]")
_LAST_WORD = re.compile(r"(.+?)(?: in |[ _/,.-]+)(\w+)")


class ManifestColumn(NamedTuple):
    """One column of a manifest."""

    #: "file", "sample", "synthetic" or one of LENGTHS. It is "" for a further column, whose cells tell
    #: whether it is a setting or a label of the user's.
    role: str
    name: str
    unit: str
    #: A text for each sample.
    cells: tuple[str, ...] = ()


def bare(name: str) -> str:
    """A name without what varies in its spelling: capitals, spaces, underscores and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


_ROLES = {bare(role): role for role in ("file", "sample", "synthetic", *LENGTHS)} | _SYNONYMS


def column_headed(text: str) -> ManifestColumn:
    """The role, name and unit in headings such as "Thickness (mm)", "d1_mm" or "temperature [K]"."""
    text = " ".join(narrow(text[:_LONGEST_HEADING]).lstrip("#% ").split())
    bracketed = _UNIT_IN_BRACKETS.fullmatch(text)
    name = bracketed[1] if bracketed else text
    unit = bracketed[2].strip() if bracketed else ""
    plain_name = unicodedata.normalize("NFKC", name).lower()

    # Without brackets, only a length is taken to end in its unit.
    ending = None if bracketed else _LAST_WORD.fullmatch(plain_name)
    if ending and ending[2] in METRES and _ROLES.get(bare(ending[1])) in LENGTHS:
        plain_name, unit = ending.groups()
    role = _ROLES.get(bare(plain_name))
    return ManifestColumn(role, role, unit.removeprefix("in ")) if role else ManifestColumn("", name, unit)


def columns_headed(header: list[str]) -> list[ManifestColumn]:
    """The columns, each with a name that nothing else has and that NetCDF can hold."""
    if len(header) > limits.COLUMNS:
        raise InputError(f"The manifest has more than the limit of {limits.COLUMNS} columns.")
    columns = [column_headed(text) for text in header]
    roles = Counter(column.role for column in columns if column.role)
    for role, count in roles.items():
        if count > 1:
            raise InputError(f"The manifest has two columns for {role}. Delete or rename one.")

    taken = set(roles)
    copies: Counter[str] = Counter()
    for index, column in enumerate(columns):
        if column.role:
            continue
        wanted = label_name(column.name or f"column_{index + 1}")
        name = wanted
        while name in taken:
            copies[wanted] += 1
            name = f"{wanted}_{copies[wanted] + 1}"
        taken.add(name)
        columns[index] = column._replace(name=name)
    return columns


def label_name(heading: str) -> str:
    """The name of the coordinate that a further column becomes."""
    name = re.sub(r"[/\x00-\x1f]", "_", heading)
    if len(name) >= _SHORTEST_WORD and name in (name.upper(), name.capitalize(), name.title()):
        name = name.lower()
    return f"manifest_{name}" if _is_nrws_own(name) else name


def _is_nrws_own(name: str) -> bool:
    """Whether a sweep, or what is computed from it with its labels, uses this name itself."""
    if _RESERVED.fullmatch(name) or layer_variables([name]):
        return True
    if EXTRACTION.label_of(name) or PLAN.label_of(name):
        return True
    try:
        attrs_of(name)
    except KeyError:
        return False
    return True
