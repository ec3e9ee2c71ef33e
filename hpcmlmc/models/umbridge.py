"""A UM-Bridge server as a model, named by `umbridge`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import numpy as np
from pydantic import AfterValidator, Field

from hpcmlmc.errors import CampaignError, suggestion
from hpcmlmc.model import Model
from hpcmlmc.models.hierarchy import UNNAMED_OUTPUT, Built
from hpcmlmc.models.outside import OutsideTable
from hpcmlmc.models.umbridge_client import Client, Unreachable
from hpcmlmc.settings.tables import BadKey, Index, OneOrMore, plain

DEFAULT_TIME_LIMIT = 3600.0
FIRST_LOOK_SECONDS = 5.0


def _url(text: str) -> str:
    url = text.strip().rstrip("/")
    url = url if "://" in url else f"http://{url}"
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or " " in url:
        raise ValueError(f"should be an address such as http://localhost:4242; got '{text}'")
    return url


Names = Annotated[list[str], OneOrMore, Field(min_length=1)]


class UmBridgeTable(OutsideTable):
    umbridge: Annotated[str, AfterValidator(_url)]
    name: str | None = None
    config: Annotated[list[dict[str, Any]], OneOrMore, Field(min_length=1)] | None = None
    inputs: Names | None = None
    outputs: Names | None = None
    retries: Index = 4

    def lists_by_level(self) -> Iterable[tuple[str, list[Any]]]:
        return [("config", self.config)] if self.config else []

    def build(self, base: Path) -> Built:
        if self.ranks:
            raise BadKey("ranks", "the server has its own cores; none are set aside for it")
        if self.outputs and len(set(self.outputs)) < len(self.outputs):
            raise BadKey("outputs", "each needs its own name")
        # The address is left out, since a server may move between resumes.
        identity = {"umbridge": True, "name": self.name, "inputs": self.inputs}
        identity["outputs"] = self.outputs
        return Built(Server(self), identity, self.settings_digests(), states_levels=True)


class Server(Model):
    def __init__(self, table: UmBridgeTable) -> None:
        self.table = table
        self.levels = table.count_levels()
        if self.levels > 1 and not table.config:
            raise BadKey("config", "give one for each level, as in [{ level = 0 }, { level = 1 }]")
        self._name = table.name
        self._client = Client(table.umbridge, table.retries, FIRST_LOOK_SECONDS * 6)
        self._sizes: dict[int, list[int]] = {}
        self._remarks: list[str] = []

    def validate(self, ranges: Mapping[str, tuple[Any, Any]]) -> None:
        if self.table.inputs is None and len(ranges) > 1:
            raise ValueError(
                "the server takes numbers without names: give their order under [model], "
                f"as in inputs = {list(ranges)}"
            )
        self._order = self.table.inputs or list(ranges)
        for name in self._order:
            if name not in ranges:
                raise ValueError(f"model.inputs names '{name}'; {suggestion(name, ranges)}")
        unsent = [name for name in ranges if name not in self._order]
        self._remarks = [f"The server is never given the input '{name}'." for name in unsent]
        self._count = sum(np.size(ranges[name][0]) for name in self._order)
        try:
            for level in range(self.levels):
                self._ask_sizes(Client(self.table.umbridge, 0, FIRST_LOOK_SECONDS), level)
        except Unreachable:
            pass  # it may still be starting, or be in reach of the compute nodes alone
        except CampaignError as error:
            raise ValueError(f"model.umbridge: {error}") from None

    def remarks(self) -> list[str]:
        return self._remarks

    def prepare(self, level: int) -> None:
        if level not in self._sizes:
            self._ask_sizes(self._client, level)

    def evaluate(self, level: int, x: Mapping[str, Any], seed: int) -> Any:
        numbers = iter([float(v) for name in self._order for v in np.ravel(x[name])])
        vectors = [[next(numbers) for _ in range(size)] for size in self._sizes[level]]
        request = {"name": self._name, "input": vectors, "config": self._config(level, seed)}
        seconds = self.table.seconds_allowed(level) or DEFAULT_TIME_LIMIT
        return self._named(self._client.ask("Evaluate", request, "output", seconds))

    def _config(self, level: int, seed: int) -> dict[str, Any]:
        config = plain(self.table.config[level]) if self.table.config else {}
        return {key: seed if value == "{seed}" else value for key, value in config.items()}

    def _ask_sizes(self, client: Client, level: int) -> None:
        if not self._sizes:
            self._name = self._chosen(client.ask("Info", None, "models"))
        request = {"name": self._name, "config": self._config(level, 1)}
        sizes = client.ask("InputSizes", request, "inputSizes")
        if sum(sizes) != self._count:
            raise CampaignError(
                f"at level {level} the server takes {sum(sizes)} numbers, "
                f"but the inputs {self._order} have {self._count}"
            )
        self._named([[0.0] * size for size in client.ask("OutputSizes", request, "outputSizes")])
        self._sizes[level] = sizes

    def _chosen(self, offered: list[str]) -> str:
        name = self.table.name
        if name is None and len(offered) != 1:
            raise CampaignError(f"give `name`, one of the server's models: {', '.join(offered)}")
        if name is not None and name not in offered:
            raise CampaignError(f"the server has no model '{name}'; {suggestion(name, offered)}")
        return name or offered[0]

    def _named(self, vectors: list[list[float]]) -> dict[str, Any]:
        """`outputs` names either the vectors, or each of their numbers."""
        numbers = [number for vector in vectors for number in vector]
        names = self.table.outputs or [UNNAMED_OUTPUT]
        if len(names) == len(numbers):
            return dict(zip(names, numbers, strict=True))
        if len(names) == len(vectors):
            return {k: v[0] if len(v) == 1 else v for k, v in zip(names, vectors, strict=True)}
        if not self.table.outputs:
            return {UNNAMED_OUTPUT: numbers}
        raise CampaignError(
            f"`outputs` has {len(names)} names, but the server returns {len(numbers)} numbers "
            f"in {len(vectors)} vectors"
        )
