"""Each method's own charts.

The module that has the method's name, with `_` for `-`, defines `charts(stored)`. It draws from
`stored.result`, whose `details` are as in `result.json`, and yields `Chart`s. It is called only
if the result has an estimate, but the campaign may be unfinished.
"""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

from hpcmlmc.report.chart import Chart
from hpcmlmc.stored import StoredCampaign


def method_charts(stored: StoredCampaign) -> Iterator[Chart]:
    name = stored.result.method.replace("-", "_")
    if name.isidentifier() and find_spec(f"{__name__}.{name}"):
        yield from import_module(f"{__name__}.{name}").charts(stored)
