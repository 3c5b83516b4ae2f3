"""Text in a CSV file that a spreadsheet must not run as a formula."""

import re

#: Where a cell may begin: at the start of the text, and after each semicolon, tab or line break in it. A
#: spreadsheet whose list separator is not a comma splits the text there, even within quotes.
_START = r"(?:^|(?<=[;\t\r\n]))"
#: What begins a formula. Apostrophes that are there already count too, so that `unguard` is exact.
_FORMULA = r"(?='*[ \"]*[-=+@＝＋－＠\t\r])"


def guard(text: str) -> str:
    """`text` with an apostrophe wherever a spreadsheet would see a formula begin."""
    return re.sub(_START + _FORMULA, "'", text)


def quoted(text: str) -> str:
    """The guarded text, in quotes if it might be taken for several cells."""
    text = guard(text)
    if re.search(r'[,;"\t\r\n]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def unguard(text: str) -> str:
    """The text that `guard` was given."""
    return re.sub(f"{_START}'{_FORMULA}", "", text)
