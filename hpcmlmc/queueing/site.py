"""Site files: what a cluster offers, and how jobs are started there."""

import datetime
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hpcmlmc.errors import InputError, suggestion
from hpcmlmc.registry import shipped
from hpcmlmc.schedulers import SCHEDULERS
from hpcmlmc.schedulers.scheduler import clock_seconds
from hpcmlmc.settings.tables import (
    AnyCase,
    BadKey,
    Count,
    NonNegative,
    OneOrMore,
    Positive,
    Table,
    checked,
)
from hpcmlmc.settings.text import read_toml

LOCAL = "local"
MOST_RANKS = 10**6
LAUNCHER_FIELDS = ("ranks", "nodes", "ranks_per_node", "cores_per_rank")


def _walltime(value: Any) -> float:
    text = value.isoformat("seconds") if isinstance(value, datetime.time) else str(value).strip()
    if re.fullmatch(r"\d+:\d\d", text):
        raise ValueError(
            f'"{text}" could be hours and minutes, or minutes and seconds: write "HH:MM:SS"'
        )
    if not re.fullmatch(r"(\d+-)?\d+:[0-5]\d:[0-5]\d", text):
        raise ValueError(f'write the time as "HH:MM:SS" or "D-HH:MM:SS"; got {value!r}')
    if clock_seconds(text) < 10:
        raise ValueError(f"no job can start and end in {text}")
    return clock_seconds(text)


def _megabytes(value: Any) -> int:
    parsed = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([MGT])(?:i?B)?", str(value).strip(), re.IGNORECASE)
    if not parsed or not float(parsed[1]):
        raise ValueError(f'write a size with its unit, as in "240G" or "8000M"; got {value!r}')
    return math.ceil(float(parsed[1]) * 1024 ** "MGT".index(parsed[2].upper()))


def _name(value: Any) -> str:
    if not isinstance(value, str | int) or not re.fullmatch(r"\w[\w.,+@:/-]*", str(value).strip()):
        raise ValueError(
            f"goes into a directive, so it takes only letters, digits and _.,+@:/-; got {value!r}"
        )
    return str(value).strip()


def _one_line(text: str) -> str:
    if re.search(r"[\x00-\x08\x0a-\x1f\x7f]", text) or not text.strip():
        raise ValueError(f"should be a single line of text; got {text!r}")
    return text.strip()


def _directive(text: str) -> str:
    directive = re.sub(r"^#(SBATCH|PBS)\s+", "", text)
    if not directive.startswith("-"):
        raise ValueError(f'a directive begins with a dash, as in "--constraint=avx2"; got {text!r}')
    return directive


def _launcher(text: str) -> str:
    for field in re.findall(r"(?<!\$)\{(\w+)\}", text):
        if field not in LAUNCHER_FIELDS:
            raise ValueError(
                f"unknown placeholder {{{field}}}; {suggestion(field, LAUNCHER_FIELDS)}"
            )
    return text


def _scheduler(name: str) -> str:
    name = {"openpbs": "pbs", "pbspro": "pbs"}.get(re.sub("[-_ ]", "", name), name)
    if name not in SCHEDULERS:
        raise ValueError(f"unknown scheduler '{name}'; {suggestion(name, SCHEDULERS)}")
    return name


Name = Annotated[str, BeforeValidator(_name)]
Line = Annotated[str, AfterValidator(_one_line)]
Ranks = Annotated[Count, Field(le=MOST_RANKS)]


class Site(Table):
    scheduler: Annotated[str, AnyCase, AfterValidator(_scheduler)]
    ranks: Ranks = 4
    walltime: Annotated[float, BeforeValidator(_walltime)] = 1800.0
    jobs: Annotated[Count, Field(le=1000)] = 4
    poll: Positive = 10.0

    partition: Name | None = None
    queue: Name | None = None
    account: Name | None = None
    qos: Name | None = None
    cores_per_node: Ranks | None = None
    cores_per_rank: Ranks = 1
    memory_per_node: Annotated[int, BeforeValidator(_megabytes)] | None = None
    whole_nodes: bool = False
    directives: Annotated[tuple[Annotated[Line, AfterValidator(_directive)], ...], OneOrMore] = ()
    remove_directives: Annotated[tuple[Line, ...], OneOrMore] = ()

    modules: Annotated[tuple[Line, ...], OneOrMore] = ()
    setup: Annotated[tuple[str, ...], OneOrMore] = ()
    launcher: Annotated[Line, AfterValidator(_launcher)] | None = None
    mpi: Name | None = None
    python: Line | None = None
    template: Line | None = None
    scratch: Line | None = None

    chain: bool = False
    grace: NonNegative = 20.0
    command_timeout: Positive = 60.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.partition and self.queue:
            raise BadKey("queue", "is another name for partition; give only one")
        if self.whole_nodes and not self.cores_per_node:
            raise BadKey("cores_per_node", "this key is required with whole_nodes")
        if self.memory_per_node and self.scheduler != "slurm" and not self.cores_per_node:
            raise BadKey("cores_per_node", "under PBS, this key is required with memory_per_node")
        if self.cores_per_rank > (self.cores_per_node or MOST_RANKS):
            raise BadKey("cores_per_rank", f"a node has only {self.cores_per_node} cores")
        return self


def config_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "hpcmlmc"


def default_site() -> str | None:
    path = config_folder() / "site.toml"
    return str(path) if path.is_file() else None


def site_file(name: str) -> Path:
    """A path, or the name of one of the user's sites or of a shipped one."""
    if name.endswith(".toml") or os.sep in name:
        return Path(name).expanduser().absolute()
    folders = (shipped("site-configs"), config_folder() / "sites")
    known = {
        path.stem.lower(): path for folder in folders for path in sorted(folder.glob("*.toml"))
    }
    if name.lower() in known:
        return known[name.lower()]
    if Path(name).is_file():
        return Path(name).absolute()
    raise InputError(f"--site: no site '{name}'; {suggestion(name, [*known, LOCAL])}")


def site_reference(name: str) -> str:
    """What finds the site again from any folder, and after an upgrade."""
    path = site_file(name)
    return path.stem if path.parent == shipped("site-configs") else str(path)


def load_site(
    name: str, overrides: Mapping[str, Any], overrides_from: str, base: Path = Path()
) -> Site:
    """`overrides` is the `[site]` table of the campaign called `overrides_from`, in `base`."""
    path = site_file(name)
    table = read_toml(path)
    if "template" in table:
        table["template"] = str(path.parent / Path(str(table["template"])).expanduser())
    if "template" in overrides:
        overrides = {**overrides, "template": str(base.absolute() / str(overrides["template"]))}
    try:
        return checked(Site, {**table, **overrides})
    except BadKey as error:
        overridden = error.key.partition(".")[0] in overrides
        raise InputError(
            f"{overrides_from}: site.{error}" if overridden else f"{path}: {error}"
        ) from None
