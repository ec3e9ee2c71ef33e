"""The report: one HTML page that needs nothing else."""

import re
import shlex
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from hpcmlmc import __version__, summary
from hpcmlmc.check import text as check_text
from hpcmlmc.executors.faults import replay_command
from hpcmlmc.report.chart import Chart, saved, styled
from hpcmlmc.report.contents import charts
from hpcmlmc.report.jobs import job_rows, job_totals
from hpcmlmc.report.rounds import own_rounds, round_rows
from hpcmlmc.report.settings import toml
from hpcmlmc.store.manifest import read_manifest
from hpcmlmc.stored import StoredCampaign

MOST_FAILURES = 50
STATES = {"checked": "Not run yet", "running": "Still running", "failed": "Failed"}


def page(stored: StoredCampaign) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hpcmlmc.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(svg=_inline, masked=_without_passwords)
    result, manifest = stored.result.to_json(), read_manifest(stored.directory)
    name = stored.directory.resolve().name
    with styled():
        return environment.get_template("page.html").render(
            title=name.removesuffix(".out") or name,
            state="Converged" if result["converged"] else STATES.get(stored.state, "Not converged"),
            stored=stored,
            result=result,
            words=summary,
            check_words=check_text,
            charts=charts(stored),
            round_rows=list(round_rows(own_rounds(stored))),
            job_rows=list(job_rows(stored.jobs)),
            job_totals=job_totals(stored.jobs),
            failures=[_failure(failure, Path(name)) for failure in stored.failures[:MOST_FAILURES]],
            settings=toml(stored.settings),
            manifest=manifest,
            inputs=toml(manifest["identity"]["inputs"], depth=0),
            resume=shlex.join(["hpcmlmc", "resume", name]),
            version=__version__,
            date=time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime()),
        )


def _inline(chart: Chart) -> Markup:
    """Matplotlib escapes the text. Ids get a prefix, since the page's charts share them."""
    svg = saved(chart, "svg").decode()
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
    prefix = chart.name.encode().hex()

    def renamed(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>c{prefix}-", tag[0])

    return Markup(re.sub("<[^>]*>", renamed, svg))


def _failure(failure: Mapping[str, Any], directory: Path) -> dict[str, Any]:
    inputs = ", ".join(f"{name} = {value!r:.200}" for name, value in failure["inputs"].items())
    return {**failure, "inputs": inputs, "replay": replay_command(failure, directory)}


def _without_passwords(text: str) -> str:
    """The page is made to be passed on."""
    return re.sub(r"(?<=://)[^/@\s\"]+@", "***@", text)
