"""From the content of one file to a checked `Record`, whatever its format."""

import numpy as np

from nrw._io.parsers.limits import check_size
from nrw._io.parsers.options import Options
from nrw._io.parsers.record import Record, tidy
from nrw._io.parsers.table import parse_table
from nrw._io.parsers.text import decode
from nrw._io.parsers.touchstone import SUFFIX, parse_touchstone


def parse(data: bytes | str, name: str, options: Options) -> Record:
    """The sweep in a file. The content decides the format, and the name only where it cannot."""
    check_size(len(data))
    with np.errstate(all="ignore"):
        text = decode(data)
        if SUFFIX.search(name) or "\n#" in "\n" + text[:5000]:
            return tidy(parse_touchstone(text, name, options))
        return tidy(parse_table(text, options))
