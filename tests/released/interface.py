"""Describes the public names and the command line, and checks them against a release's description."""

import contextlib
import inspect
import io
import re

import nrw
from nrw._cli import run


def public_names():
    """The objects of `nrw` and `nrw.study`, by their names within the package."""
    names = {name: getattr(nrw, name) for name in nrw.__all__}
    return names | {f"study.{name}": getattr(nrw.study, name) for name in nrw.study.__all__}


def parameters(value):
    """The parameters of a function or class. Modules, constants and exceptions count as having none."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    return list(inspect.signature(value).parameters.values())


def arguments(value):
    """Each argument's name, and whether it can be given by position and must be given."""
    return [[p.name, p.kind == p.POSITIONAL_OR_KEYWORD, p.default is p.empty] for p in parameters(value)]


def defaults(value):
    return {p.name: repr(p.default) for p in parameters(value) if p.default is not p.empty}


def assert_calls_still_bind(name, before):
    """Whatever call suited the arguments `before` suits those that `name` has now."""
    now = arguments(public_names()[name])
    positional = [argument for argument, by_position, _ in before if by_position]
    assert [argument for argument, by_position, _ in now if by_position][: len(positional)] == positional
    assert {argument for argument, *_ in before} <= {argument for argument, *_ in now}
    assert {a for a, _, needed in now if needed} <= {a for a, _, needed in before if needed}


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert run([*command, "--help"]) == 0
    return text.getvalue()


def flags_of(command):
    """Every flag that a command's help mentions."""
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", help_of(command))))


def spellings_of(command):
    """The flags that a command's help lists. Each entry holds the spellings of one, as "--output -o"."""
    rows = re.findall(r"^[│|] [* ]{0,3}(-\S.*?)(?:  |$)", help_of(command), re.MULTILINE)
    return [" ".join(word for word in row.split() if re.fullmatch(r"--?[a-z][\w-]*", word)) for row in rows]
