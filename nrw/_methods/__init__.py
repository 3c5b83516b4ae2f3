"""The methods. Each file here defines the one of its name, as `METHOD`. All front ends read this list."""

from importlib import import_module

from nrw._bench.method import Method
from nrw._model.settings import METHOD_NAMES, SETTINGS, SampleSettings


def _in_file(name: str) -> Method:
    method: Method = import_module(f"{__name__}.{name}").METHOD
    if method.name != name:
        raise ImportError(f"The method {method.name!r} is in {name}.py. Name the file {method.name}.py.")
    return method


#: By name, in the order of menus.
METHODS = {method.name: method for method in sorted(map(_in_file, METHOD_NAMES), key=lambda m: m.rank)}
DEFAULT: str = SETTINGS["method"].default


def method_of(settings: SampleSettings) -> Method:
    """The method that these settings ask for; on a shorted line, its form for one port."""
    method = METHODS[settings.method]
    return method.shorted if settings.termination == "short" and method.shorted else method
