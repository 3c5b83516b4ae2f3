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
    # Text and numbers take turns. Each becomes a pair, so that any two can be compared.
    parts = re.split(r"([0-9]{1,18})", text.lower())
    key = [(int(part), "") if index % 2 else (-1, part) for index, part in enumerate(parts)]
    # The last pair puts a name before its continuations, and orders names that differ only in case.
    return [*key, (-2, text)]


def printable(text: str) -> str:
    """`text` without the undecodable bytes that a file name can carry, which no output could hold."""
    return text.encode(errors="replace").decode()


def sample_names(paths: Sequence[PurePath], given: Sequence[str] = ()) -> list[str]:
    """A distinct name for each path: that `given`, else its stem with as much of the path as it takes."""
    given = given or [""] * len(paths)
    names = [name or stem(path) for name, path in zip(given, paths, strict=True)]
    groups = defaultdict(list)
    for index, name in enumerate(names):
        if not given[index]:
            groups[name].append(index)
    for group in groups.values():
        if len(group) > 1:
            for index, name in zip(group, _tell_apart([paths[i] for i in group]), strict=True):
                names[index] = name
    return numbered(names)


def numbered(names: Sequence[str]) -> list[str]:
    """`names` with " (2)", " (3)" and so on after those that repeat."""
    taken = set(names)
    next_number: dict[str, int] = {}
    result = []
    for name in names:
        if name not in next_number:
            next_number[name] = 2
            result.append(name)
            continue
        while f"{name} ({next_number[name]})" in taken:
            next_number[name] += 1
        result.append(f"{name} ({next_number[name]})")
        taken.add(result[-1])
    return result


def _tell_apart(paths: list[PurePath]) -> list[str]:
    """Names with as few folders as tell the paths apart, and with their suffixes only if need be."""
    distinct = len(set(paths))
    stems = [stem(path) for path in paths]
    for depth in range(max(len(path.parts) for path in paths)):
        folders = [path.parts[-1 - depth : -1] for path in paths]
        for endings in (stems, [path.name for path in paths]):
            names = ["/".join((*folder, ending)) for folder, ending in zip(folders, endings, strict=True)]
            if len(set(names)) == distinct:
                return [printable(name) for name in names]
    return stems
