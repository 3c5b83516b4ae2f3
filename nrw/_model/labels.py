"""The units and long names of every variable that sweeps and results hold."""

from typing import Any

from nrw._model.flags import FLAG_ATTRS
from nrw._model.settings import ALONG_THE_LINE, LENGTH_SETTINGS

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
    "eps_r": ("1", "relative permittivity ε′ − jε″"),
    "mu_r": ("1", "relative permeability μ′ − jμ″"),
    **{name: ("1", symbol) for name, symbol in QUANTITIES.items()},
    "tan_delta_eps": ("1", "dielectric loss tangent"),
    "tan_delta_mu": ("1", "magnetic loss tangent"),
    "impedance": ("ohm", "wave impedance of the filled line"),
    "attenuation": ("dB/cm", "plane-wave attenuation"),
    "conductivity": ("S/m", "effective conductivity"),
    "branch": ("1", "whole turns n in the phase through the sample"),
    "branch_runner_up": ("1", "next best n at the first point"),
    "noise": ("1", "estimated noise on S21, per real and imaginary part"),
    "residual": ("1", "misfit of the S-parameters"),
    "relative_uncertainty": ("1", "largest relative standard uncertainty of εr or μr in the band"),
    "best_thickness": ("m", "thickness with the least uncertainty"),
    **{f"u_{name}": ("1", f"standard uncertainty of {symbol}") for name, symbol in UNCERTAIN.items()},
    **{
        f"assumed_u_{name}": ("m", f"standard uncertainty assumed for {name}")
        for name in (*ALONG_THE_LINE, "width")
    },
    "assumed_u_s_noise": ("1", "standard uncertainty assumed for each real and imaginary part of S"),
    **{f"fitted_{name}": ("m", f"{name} as fitted") for name in ALONG_THE_LINE},
    **{f"u_fitted_{name}": ("m", f"standard uncertainty of the fitted {name}") for name in ALONG_THE_LINE},
    "length_sensitivity": ("1", "relative change of εr or μr that ordinary length tolerances would cause"),
    "reference_used": ("ohm", "impedance that renormalised S-parameters were taken to refer to"),
    **{
        f"budget_{name}": ("1", f"standard uncertainty of {symbol} from each source")
        for name, symbol in QUANTITIES.items()
    },
}


def attrs_of(name: str) -> dict[str, Any]:
    """The attributes of the variable called `name`."""
    if name == "flags":
        return dict(FLAG_ATTRS)
    units, long_name = _LABELS[name]
    return {"units": units, "long_name": long_name}
