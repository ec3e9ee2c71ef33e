"""Multilevel Monte Carlo campaigns on workstations and clusters.

The names in `__all__` are the public API; every submodule is private. They load on first use,
so that `hpcmlmc status` and `--help` need not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcmlmc.api import run
    from hpcmlmc.brownian import brownian_increments
    from hpcmlmc.errors import CampaignError, InputError, SampleError
    from hpcmlmc.fields import Field, Grid
    from hpcmlmc.model import Bounded, Differentiated, Model
    from hpcmlmc.offline import Offline, ReducibleModel, Surrogates, Task, Workspace
    from hpcmlmc.result import Result
    from hpcmlmc.stored import load

__version__ = "0.1.0"

__all__ = [
    "Bounded",
    "CampaignError",
    "Differentiated",
    "Field",
    "Grid",
    "InputError",
    "Model",
    "Offline",
    "ReducibleModel",
    "Result",
    "SampleError",
    "Surrogates",
    "Task",
    "Workspace",
    "brownian_increments",
    "load",
    "run",
]

_MODULES = {
    "api": ("run",),
    "brownian": ("brownian_increments",),
    "errors": ("CampaignError", "InputError", "SampleError"),
    "fields": ("Field", "Grid"),
    "model": ("Bounded", "Differentiated", "Model"),
    "offline": ("Offline", "ReducibleModel", "Surrogates", "Task", "Workspace"),
    "result": ("Result",),
    "stored": ("load",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"hpcmlmc.{module}"), name)
    raise AttributeError(f"module 'hpcmlmc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
