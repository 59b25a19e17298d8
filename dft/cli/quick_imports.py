"""Imports one module of a large package, and leaves the rest until something asks for it.

It changes how the whole process sees the package, so it is for the command alone, and never for the library.
"""

import importlib
import importlib.util
import sys
from typing import Any


def import_alone(name: str) -> None:
    """Where that fails, it leaves the module to an ordinary import."""
    parent = name.rpartition(".")[0]
    spec = None if parent in sys.modules else importlib.util.find_spec(parent)
    if spec is None or (loader := spec.loader) is None:
        return
    package = importlib.util.module_from_spec(spec)

    def finish(attribute: str) -> Any:
        del vars(package)["__getattr__"]
        loader.exec_module(package)
        return getattr(package, attribute)

    vars(package)["__getattr__"] = finish
    sys.modules[parent] = package
    try:
        importlib.import_module(name)
    except (ImportError, AttributeError):
        for loaded in [module for module in sys.modules if f"{module}.".startswith(f"{parent}.")]:
            del sys.modules[loaded]
