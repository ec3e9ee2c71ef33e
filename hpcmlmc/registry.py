"""Finding code by the name that a user or a stored file gives."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any


def registered(table: Mapping[str, str], name: str) -> Any:
    """Import the `module:attribute` that `table` has under `name`."""
    return resolve_name(table[name])


def shipped(folder: str) -> Path:
    """Where `examples`, `jobscripts` or `site-configs` lie, in a wheel or in a checkout."""
    package = Path(__file__).resolve().parent
    in_wheel = package / "shipped" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder
