"""The units and long names that all kinds of Dataset share. Each kind's own are in `result_kinds.py`."""

from typing import Any

from nrw._model.flags import FLAG_ATTRS
from nrw._model.settings import LENGTH_SETTINGS

S_PARAMETERS = ("s11", "s21", "s12", "s22")
S_UNCERTAINTIES = {
    f"u_{name}_{part}": (units, f"standard uncertainty of the {part} of {name.upper()}")
    for name in S_PARAMETERS
    for part, units in (("magnitude", "1"), ("phase", "degree"))
}
QUANTITIES = {"eps_real": "ε′", "eps_loss": "ε″", "mu_real": "μ′", "mu_loss": "μ″"}
#: The quantities that have error bars.
UNCERTAIN = QUANTITIES | {"tan_delta_eps": "tan δε", "tan_delta_mu": "tan δμ"}

_LABELS = {
    "sample": ("1", "sample"),
    "frequency": ("Hz", "frequency"),
    "source": ("1", "source of uncertainty"),
    "file": ("1", "source file"),
    "renormalised": ("1", "may be renormalised to a fixed impedance"),
    "synthetic": ("1", "computed, not measured"),
    "from_table": ("1", "S-parameters computed back from a table of εr and μr"),
    "fixture": ("1", "sample holder"),
    "nrw_settings": ("1", "settings that the result was computed with, as JSON"),
    "from_header": ("1", "geometry that was taken from the file's header"),
    "reference_impedance": ("ohm", "fixed impedance that a solver referred the S-parameters to"),
    "holder_length": ("m", "length of the holder between the reference planes"),
    **{name: (length.unit, length.long_name) for name, length in LENGTH_SETTINGS.items()},
    **{name: ("1", name.upper()) for name in S_PARAMETERS},
    **S_UNCERTAINTIES,
    **{f"raw_{name}": ("1", f"{name.upper()} before any correction") for name in S_PARAMETERS},
    "nrw_correction": ("1", "corrections that the sweep has been through, as JSON"),
    "nrw_correct_with": ("1", "corrections that a manifest lists and that are not yet made, as JSON"),
    "noise_before_gate": ("1", "noise on S before the time gate, per real and imaginary part"),
    "gate_cut": ("1", "share of a trace that lies on the ends of the time gate"),
    "assumed_reflect_sign": ("1", "sign of the TRL reflect, where nobody stated it"),
}


def attrs_of(name: str) -> dict[str, Any]:
    """The attributes of the variable called `name`."""
    if name == "flags":
        return dict(FLAG_ATTRS)
    units, long_name = _LABELS[name]
    return {"units": units, "long_name": long_name}
