"""Sample names that tell files apart."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath


def stem(path: PurePath) -> str:
    """A file's name without its suffix; the ".55mm" of "slab_1.55mm" is no suffix."""
    name = path.stem if re.fullmatch(r"\.[A-Za-z]\w{0,5}", path.suffix) else path.name
    return printable(name) or "sample"


def natural_key(text: str) -> list[tuple[int, str]]:
    """A key that sorts "run2" before "run10"."""
    parts = re.split(r"([0-9]{1,18})", text.lower())
    return [*((int(part), "") if i % 2 else (-1, part) for i, part in enumerate(parts)), (-2, text)]


def printable(text: str) -> str:
    """`text` without the undecodable bytes that a file name can carry, which no output could hold."""
    return text.encode(errors="replace").decode()


def sample_names(paths: Sequence[PurePath], given: Sequence[str] = ()) -> list[str]:
    """A distinct name for each path: that `given`, else its stem with as much of the path as it takes."""
    names = [name or stem(path) for name, path in zip(given or [""] * len(paths), paths, strict=True)]
    groups = defaultdict(list)
    for index, name in enumerate(names):
        if not (given and given[index]):
            groups[name].append(index)
    for group in groups.values():
        if len(group) > 1:
            for index, name in zip(group, _tell_apart([paths[i] for i in group]), strict=True):
                names[index] = name
    return numbered(names)


def numbered(names: Sequence[str]) -> list[str]:
    """`names` with " (2)", " (3)" and so on after those that repeat."""
    taken = set(names)
    counts: dict[str, int] = {}
    result = []
    for name in names:
        if name in counts:
            while (unique := f"{name} ({counts[name]})") in taken:
                counts[name] += 1
            taken.add(unique)
            result.append(unique)
        else:
            counts[name] = 2
            result.append(name)
    return result


def _tell_apart(paths: list[PurePath]) -> list[str]:
    distinct = len(set(paths))
    for depth in range(max(len(path.parts) for path in paths)):
        for last in (stem, lambda path: path.name):
            names = ["/".join((*path.parts[-1 - depth : -1], last(path))) for path in paths]
            if len(set(names)) == distinct:
                return [printable(name) for name in names]
    return [stem(path) for path in paths]
