"""The methods. Each file here defines one, as `METHOD`; Python, the CLI and the dashboard read this list."""

import pkgutil
from importlib import import_module

from nrw._bench.block import Method

_found = [import_module(f"{__name__}.{module.name}").METHOD for module in pkgutil.iter_modules(__path__)]

METHODS: dict[str, Method] = {method.name: method for method in sorted(_found, key=lambda m: m.rank)}
DEFAULT = "nrw"
