"""What programs and servers have in common: they are told their level by a list of settings."""

import hashlib
import json
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field

from hpcmlmc.models.hierarchy import MOST_LEVELS, ModelTable
from hpcmlmc.settings.tables import BadKey, OneOrMore, Positive, plain


class OutsideTable(ModelTable):
    time_limit: Annotated[list[Positive], OneOrMore, Field(min_length=1)] | None = None

    def lists_by_level(self) -> Iterable[tuple[str, list[Any]]]:
        """The keys that hold the model's settings for each level."""
        raise NotImplementedError

    def count_levels(self) -> int:
        lists = dict(self.lists_by_level())
        implied = [*lists.values()] or [self.costs or [0], self.error_bounds or [0]]
        levels = self.levels or max(map(len, implied))
        if levels > MOST_LEVELS:
            raise BadKey("", f"has settings for {levels} levels; the limit is {MOST_LEVELS}")
        if self.time_limit and len(self.time_limit) > 1:
            lists["time_limit"] = self.time_limit
        for key, values in lists.items():
            if len(values) < levels:
                raise BadKey(key, f"needs an entry for each of {levels} levels; has {len(values)}")
        return levels

    def seconds_allowed(self, level: int) -> float | None:
        limits = self.time_limit
        return limits[min(level, len(limits) - 1)] if limits else None

    def settings_digests(self) -> dict[str, str]:
        """Fingerprints, not identity: adding a finer level must not cost the stored samples."""
        return {key: digest([key, values]) for key, values in self.lists_by_level()}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:16]
