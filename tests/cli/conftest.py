import shlex
from typing import NamedTuple

import pytest

from nrw._cli import run


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        return Outcome(run([*shlex.split(line), *map(str, more)]), *capsys.readouterr())

    return call
