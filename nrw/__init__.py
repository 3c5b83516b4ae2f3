"""Complex permittivity and permeability from two-port S-parameters.

The names below are the whole public interface, together with `nrw.study`. Each is imported
when first used, so that `import nrw` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nrw._errors import InputError, QualityWarning
from nrw._version import __version__

if TYPE_CHECKING:
    from nrw import study
    from nrw._app import explore
    from nrw._correct.correct import correct
    from nrw._design.absorber import reflection_loss
    from nrw._design.plan import plan_thickness
    from nrw._design.shielding import shielding
    from nrw._example import example
    from nrw._extract.extract import extract
    from nrw._fit.calibrate import calibrate
    from nrw._fit.dispersion.fit import fit
    from nrw._fit.locate import locate
    from nrw._io.exporting.network import to_network
    from nrw._io.exporting.solvers import export
    from nrw._io.reading.read import read
    from nrw._load import load
    from nrw._model.fixtures import CircularWaveguide, Coax, FreeSpace, Waveguide
    from nrw._model.layers import Layer
    from nrw._model.simulate import simulate
    from nrw._model.uncertainty import Uncertainty
    from nrw._plots import plot, report
    from nrw._quality.diagnose import Finding, diagnose
    from nrw._save import save

__all__ = [
    "CircularWaveguide",
    "Coax",
    "Finding",
    "FreeSpace",
    "InputError",
    "Layer",
    "QualityWarning",
    "Uncertainty",
    "Waveguide",
    "__version__",
    "calibrate",
    "correct",
    "diagnose",
    "example",
    "explore",
    "export",
    "extract",
    "fit",
    "load",
    "locate",
    "plan_thickness",
    "plot",
    "read",
    "reflection_loss",
    "report",
    "save",
    "shielding",
    "simulate",
    "study",
    "to_network",
]

_MODULES = {
    "CircularWaveguide": "_model.fixtures",
    "Coax": "_model.fixtures",
    "Finding": "_quality.diagnose",
    "FreeSpace": "_model.fixtures",
    "Layer": "_model.layers",
    "Uncertainty": "_model.uncertainty",
    "Waveguide": "_model.fixtures",
    "calibrate": "_fit.calibrate",
    "correct": "_correct.correct",
    "diagnose": "_quality.diagnose",
    "example": "_example",
    "explore": "_app",
    "export": "_io.exporting.solvers",
    "extract": "_extract.extract",
    "fit": "_fit.dispersion.fit",
    "load": "_load",
    "locate": "_fit.locate",
    "plan_thickness": "_design.plan",
    "plot": "_plots",
    "read": "_io.reading.read",
    "reflection_loss": "_design.absorber",
    "report": "_plots",
    "save": "_save",
    "shielding": "_design.shielding",
    "simulate": "_model.simulate",
    "to_network": "_io.exporting.network",
}


def __getattr__(name: str) -> Any:
    if name == "study":
        return import_module("nrw.study")
    if name not in _MODULES:
        raise AttributeError(f"module 'nrw' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"nrw.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
