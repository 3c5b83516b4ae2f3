"""The last sheet of a saved workbook, which says what the other sheets hold."""

from typing import NamedTuple


class ContentsRow(NamedTuple):
    """One row of that sheet. The fields are its headings, and what is not plain text is JSON."""

    name: str
    #: The variable's long name and unit. They are for people, and are not read back.
    description: str = ""
    units: str = ""
    sheet: str = ""
    #: The headings of a variable's columns. For a sheet, those of the labels of its rows.
    columns: str = ""
    #: "variable", "coordinate", "sheet", or "attribute" of the Dataset.
    role: str = ""
    dimensions: str = ""
    #: NumPy's code for the type of the values, such as "<f8".
    type: str = ""
    #: A variable's attributes, or the value of one of the Dataset's. A long value continues in the next row.
    attributes: str = ""
