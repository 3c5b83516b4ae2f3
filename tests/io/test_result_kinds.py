"""Each Dataset that nrw makes is known for what it is, and is as its record describes it."""

import numpy as np
import pytest
import xarray as xr

from nrw._model import result_kinds
from nrw._model.optional import with_coordinates_only
from nrw._model.result_kinds import KINDS, holds_material, holds_sweep, kind_of, summary_of
from tests.io.datasets import EXAMPLES, made

each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.made_by)


@each_kind
def test_a_kind_is_known_after_selecting_and_joining(kind):
    data = made(EXAMPLES[kind.made_by])
    variants = [data, data.drop_attrs(), xr.concat([data, data], "trial", data_vars="all")]
    for dim in data.dims:
        variants += [data.isel({dim: 0}), data.isel({dim: 0}, drop=True), data.isel({dim: [0]})]
    assert [kind_of(variant) for variant in variants] == [kind] * len(variants)


@each_kind
def test_the_record_describes_every_variable(kind):
    data = with_coordinates_only(made(EXAMPLES[kind.made_by]))
    assert len(data.data_vars) >= len(summary_of(data)) > 0
    for name, variable in data.data_vars.items():
        label = kind.variables[name]
        assert (variable.units, variable.long_name) == (label.units, label.long_name)
        assert not set(variable.dims) & set(label.constant_along)
        assert np.can_cast(variable.dtype, label.dtype)


@pytest.mark.parametrize(
    ("example", "names", "kind"),
    [
        ("result", ["eps_r"], result_kinds.MATERIAL_TABLE),
        ("result", ["eps_real"], result_kinds.MATERIAL_TABLE),
        ("result", ["eps_r", "s21"], result_kinds.EXTRACTION),
        ("result", ["s11"], result_kinds.SWEEP),
        ("result", ["flags"], None),
        ("budget", ["budget_eps_real"], result_kinds.MATERIAL_TABLE),
        ("reflection loss", ["skin_depth"], result_kinds.REFLECTION_LOSS),
        ("shielding", ["se_total"], result_kinds.SHIELDING),
    ],
)
def test_a_selection_of_variables_is_what_they_make_it(example, names, kind):
    assert kind_of(made(example)[names]) is kind


def test_what_is_held_does_not_depend_on_the_kind():
    merged = made("result").assign(reflection_loss=made("result").eps_real)
    assert kind_of(merged) is result_kinds.REFLECTION_LOSS
    assert holds_sweep(merged)
    assert holds_material(merged)
    assert not holds_sweep(made("table"))
    assert not holds_material(made("sweep"))


def test_only_a_dataset_has_a_kind():
    assert kind_of(made("result").eps_r) is None
    assert kind_of("result.nc") is None
