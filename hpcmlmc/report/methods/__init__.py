"""Each method's own charts.

The module that has the method's name, with `_` for `-`, defines `charts(stored)`. It draws from
`stored.result`, whose `details` are as in `result.json`, and yields `Chart`s. It is called only
if the result has an estimate, but the campaign may be unfinished. `OMITTED` there may name
common charts that do not suit the method: "outputs", "terms" or "histogram".
"""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from hpcmlmc.report.chart import Chart
from hpcmlmc.stored import StoredCampaign


def method_charts(stored: StoredCampaign) -> Iterator[Chart]:
    if module := _module(stored):
        yield from module.charts(stored)


def omits(stored: StoredCampaign, common: str) -> bool:
    return common in getattr(_module(stored), "OMITTED", ())


def _module(stored: StoredCampaign) -> ModuleType | None:
    name = stored.result.method.replace("-", "_")
    exists = name.isidentifier() and find_spec(f"{__name__}.{name}")
    return import_module(f"{__name__}.{name}") if exists else None
