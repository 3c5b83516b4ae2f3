"""Text in a CSV file that a spreadsheet must not run as a formula."""

import re

# A cell starts with the text and, where the list separator is not a comma, after each separator or line
# break in it, quoted or not. Apostrophes already there count too, so that taking one off again is exact.
_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = r"(?='*[ \"]*[-=+@＝＋－＠\t\r])"


def guard(text: str) -> str:
    """`text` with an apostrophe wherever a spreadsheet would see a formula begin."""
    return re.sub(_START + _FORMULA, "'", text)


def unguard(text: str) -> str:
    """The text that `guard` was given."""
    return re.sub(f"{_START}'{_FORMULA}", "", text)
