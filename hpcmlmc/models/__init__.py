"""From the `[model]` table to a model that a campaign can sample."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcmlmc.models.hierarchy import Hierarchy, ModelTable
from hpcmlmc.registry import registered
from hpcmlmc.settings.tables import BadKey, checked, refuse_unknown

KINDS = {
    "use": "hpcmlmc.models.python:PythonTable",
    "command": "hpcmlmc.models.command:CommandTable",
    "umbridge": "hpcmlmc.models.umbridge:UmBridgeTable",
}
"""The key that selects a kind of model, and the table of that kind."""


def load_model(table: Mapping[str, Any], base: Path) -> Hierarchy:
    kinds = [key for key in KINDS if key in table]
    if len(kinds) != 1:
        refuse_unknown(table, (key for k in KINDS for key in registered(KINDS, k).model_fields))
        raise BadKey("", f"give exactly one of the keys {', '.join(KINDS)}")
    settings: ModelTable = checked(registered(KINDS, kinds[0]), table)
    return Hierarchy(settings, base)
