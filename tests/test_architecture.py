"""The rules of docs/architecture.md that no linter checks. `lint-imports` checks the order of imports."""

import ast
import pickle
from collections import defaultdict
from pathlib import Path

import nrw
from nrw._messages import Message, Option, Tool, message_of

PACKAGE = Path(nrw.__file__).parent


def test_each_class_name_has_one_meaning():
    files = defaultdict(list)
    for file in PACKAGE.rglob("*.py"):
        for node in ast.parse(file.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef):
                files[node.name.lstrip("_")].append(str(file.relative_to(PACKAGE)))
    assert len(files["Measurement"]) == 1
    assert {name: places for name, places in files.items() if len(places) > 1} == {}


def test_an_error_carries_its_remedies_through_nesting_and_pickling():
    inner = nrw.InputError("Use ", Option("method", "invariant"), " or ", Tool("locate"), ".")
    error = pickle.loads(pickle.dumps(nrw.InputError("a.s2p: ", message_of(inner))))
    assert str(error) == error.args[0] == "a.s2p: Use method='invariant' or nrw.locate."
    assert message_of(error).worded(lambda remedy: f"--{remedy.name}") == "a.s2p: Use --method or --locate."
    assert str(nrw.InputError("two ", "parts")) == "two parts"
    assert message_of(ValueError("plain")) == Message("plain")
