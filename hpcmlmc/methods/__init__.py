"""The estimators. A new one is a subclass of `Method`, and a line in `METHODS`."""

from collections.abc import Callable, Mapping
from typing import Any

from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import suggestion
from hpcmlmc.methods.method import Method
from hpcmlmc.registry import registered
from hpcmlmc.settings.tables import BadKey, checked, in_file, under, word

METHODS = {
    "mc": "hpcmlmc.methods.mc:MonteCarlo",
    "mlmc": "hpcmlmc.methods.mlmc:Multilevel",
    "mlqmc": "hpcmlmc.methods.mlqmc:QuasiMultilevel",
    "mlblue": "hpcmlmc.methods.mlblue:BestLinear",
    "mc-rb": "hpcmlmc.methods.mc_rb:ReducedMonteCarlo",
    "mvr": "hpcmlmc.methods.mvr:VarianceReduction",
    "eimvr": "hpcmlmc.methods.eimvr.method:InterpolatedReduction",
    "optimize": "hpcmlmc.methods.optimize.method:Optimization",
    "failure": "hpcmlmc.methods.failure:FailureProbability",
    "sweep": "hpcmlmc.methods.sweep:Sweep",
}


def load_method(
    campaign: Campaign, notify: Callable[[str], None], changes: Mapping[str, Any] | None = None
) -> Method:
    with in_file(campaign.source.name), under("method"):
        table = {**campaign.settings.method, **(changes or {})}
        name = table["name"] = word(table.get("name", "mlmc"))
        if not isinstance(name, str) or name not in METHODS:
            raise BadKey("name", f"unknown method '{name}'; {suggestion(str(name), METHODS)}")
        kind: type[Method] = registered(METHODS, name)
        foreign = _keys_of_other_methods(table, kind)
        method = checked(kind, {key: table[key] for key in table if key not in foreign})
        method.check(campaign)
    for key in foreign:
        notify(f"{campaign.source.name}: method.{key} is ignored, as {name} does not use it.")
    return method


def _keys_of_other_methods(table: Mapping[str, Any], kind: type[Method]) -> list[str]:
    return [
        key
        for key in table
        if key not in kind.model_fields
        and any(key in registered(METHODS, other).model_fields for other in METHODS)
    ]
