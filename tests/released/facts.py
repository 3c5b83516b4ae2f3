"""Describes a Dataset by a few facts, and checks one against the facts that a release gave."""

import json
import re

import numpy as np
import pytest

import nrw

#: Where a variable is sampled, as fractions of its flattened length.
PLACES = np.array([0.13, 0.5, 0.87])
#: Rounding leaves this much on a dimensionless number that should be zero.
ROUNDING = 1e-12
#: A fitted value may move by this fraction of its own standard uncertainty.
SHARE_OF_ERROR_BAR = 0.001
#: Error bars come from finite differences, which magnify rounding. Their relative tolerance is at least this.
TOLERANCE_OF_ERROR_BARS = 5e-5
#: The relative tolerance of fitted numbers within texts and remedies.
TOLERANCE_IN_TEXT = 1e-5
#: These tell where the data lay and which release ran, so only their presence is a fact.
CIRCUMSTANCES = {"file", "manifest", "nrw_inputs", "nrw_version", "version"}

_LONG_NUMBER = re.compile(r"(-?\d+\.\d{9,}(?:e-?\d+)?)")


def read_facts(path):
    return json.loads(path.read_text(encoding="utf-8"))


def write_facts(path, facts):
    """Write one entry a line."""
    compact = {"ensure_ascii": False, "separators": (",", ":")}
    lines = (f"{json.dumps(key)}: {json.dumps(value, **compact)}" for key, value in facts.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def structure_of(data, name):
    """What a program sees of a variable besides its values, as "data f (sample, frequency) [dB/cm]"."""
    variable = data.variables[name]
    role = "coordinate" if name in data.coords else "data"
    # Whether text is held as str or as objects depends on the versions of xarray and pandas.
    kind = variable.dtype.kind if variable.dtype.kind in "biufc" else "text"
    return f"{role} {kind} ({', '.join(variable.dims)}) [{variable.attrs.get('units', '')}]"


def values_of(data, name):
    """A few values that stand for a variable.

    Flags give the number of points with each bit. Texts give their distinct values. Numbers give three
    values and the mean of all that are finite: first the real parts, then any imaginary parts. The
    parameters of a fit are all kept.
    """
    values = data.variables[name].values.ravel()
    if name == "flags":
        bits = (1 << place for place in range(31))
        return {str(bit): count for bit in bits if (count := int(np.count_nonzero(values & bit)))}
    if values.dtype.kind not in "biufc":
        return list(dict.fromkeys(map(str, values)))
    if values.size > PLACES.size and name not in ("parameters", "u_parameters"):
        finite = values[np.isfinite(values)]
        values = np.append(
            values[(PLACES * values.size).astype(int)], finite.mean() if finite.size else np.nan
        )
    parts = [values.real, values.imag] if values.dtype.kind == "c" else [values]
    return [float(f"{value:.11g}") for value in np.concatenate(parts).astype(float)]


def findings_of(data):
    """What a program acts on in each finding. The wording is free to improve."""
    return [[finding.sample, finding.code, finding.options, finding.tool] for finding in nrw.diagnose(data)]


def attributes_of(data):
    return {key: None if key in CIRCUMSTANCES else np.asarray(data.attrs[key]).tolist() for key in data.attrs}


def describe(data, without=()):
    """The facts of a Dataset. The values of the variables and attributes in `without` are not kept."""
    variables = {}
    for name in data.variables:
        values = None if name in CIRCUMSTANCES or name in without else values_of(data, name)
        variables.setdefault(structure_of(data, name), {})[name] = values
    attributes = {key: None if key in without else value for key, value in attributes_of(data).items()}
    facts = {"sizes": dict(data.sizes), "variables": variables, "attributes": attributes}
    if "eps_r" in data and "flags" in data:
        facts["findings"] = findings_of(data)
    return facts


def assert_holds(now, before, where):
    """`now` says all that `before` said. A mapping may have gained keys, also where it is JSON text."""
    if isinstance(before, str) and before.startswith(("{", "[")):
        now, before = json.loads(now), json.loads(before)
    if isinstance(before, dict):
        assert set(before) <= set(now), where
        for key, value in before.items():
            assert_holds(now[key], value, f"{where}: {key}")
    elif isinstance(before, list):
        assert len(now) == len(before), f"{where}: {now} was {before}"
        for new, old in zip(now, before, strict=True):
            assert_holds(new, old, where)
    elif isinstance(before, str) and _LONG_NUMBER.search(before):
        # A calibrated fixture's name holds fitted numbers, whose last digits depend on the optimiser.
        assert_holds(_words_and_numbers(now), _words_and_numbers(before), where)
    elif isinstance(before, float):
        assert now == pytest.approx(before, rel=TOLERANCE_IN_TEXT, nan_ok=True), where
    else:
        assert now == before, f"{where}: {now!r} was {before!r}"


def _words_and_numbers(text):
    return [float(part) if _LONG_NUMBER.fullmatch(part) else part for part in _LONG_NUMBER.split(text)]


def assert_same_findings(data, before):
    now = findings_of(data)
    assert [(code, set(options)) for _, code, options, _ in now] == [
        (code, set(options)) for _, code, options, _ in before
    ]
    assert_holds(now, before, "findings")


def assert_as_described(data, facts, tolerance, *, fitted=False):
    """`data` has the structure, numbers, attributes and findings in `facts`.

    `tolerance` is relative to the largest recorded value of each variable. If `fitted`, a variable that has
    an error bar is held to a share of that instead.
    """
    structures = {name: structure for structure, group in facts["variables"].items() for name in group}
    recorded = {name: values for group in facts["variables"].values() for name, values in group.items()}
    assert {name: structure_of(data, name) for name in structures if name in data.variables} == structures
    # A further coordinate would ride on every variable, and stop two results from merging.
    assert set(data.coords) <= set(structures)
    assert {name: data.sizes[name] for name in facts["sizes"]} == facts["sizes"]

    for name, before in recorded.items():
        if before is None:
            continue
        now = values_of(data, name)
        if name == "flags":
            assert now == before, "the number of points with each flag"
        elif isinstance(before[0], str):
            assert_holds(now, before, name)
        else:
            largest = np.abs(np.nan_to_num(before, posinf=0, neginf=0)).max()
            allowed = tolerance * largest
            if name.startswith(("u_", "budget_")):
                allowed = max(allowed, TOLERANCE_OF_ERROR_BARS * largest)
            if fitted and (error_bar := _error_bar(name, recorded)):
                allowed = SHARE_OF_ERROR_BAR * np.nan_to_num(error_bar)
            if data.variables[name].attrs.get("units") == "1":
                allowed += ROUNDING
            close = np.isclose(now, before, rtol=0, atol=allowed, equal_nan=True)
            assert close.all(), f"{name}: {now} was {before}"

    attributes = attributes_of(data)
    assert set(facts["attributes"]) <= set(attributes)
    assert_holds(attributes, {k: v for k, v in facts["attributes"].items() if v is not None}, "attributes")
    if "findings" in facts:
        assert_same_findings(data, facts["findings"])


def _error_bar(name, recorded):
    """The recorded standard uncertainties of a variable's recorded values, if it has any."""
    if name in ("eps_r", "mu_r"):
        symbol = name.removesuffix("_r")
        return recorded.get(f"u_{symbol}_real", []) + recorded.get(f"u_{symbol}_loss", [])
    return recorded.get(f"u_{name}")
