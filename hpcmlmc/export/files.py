"""Files for people: named safely, and written whole."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcmlmc.errors import CampaignError
from hpcmlmc.store.files import written_whole


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.written: list[Path] = []

    @contextmanager
    def writing(self, stem: str, suffix: str) -> Iterator[Path]:
        """`stem` may hold an output's name, which can be any text."""
        stem = re.sub(r"[^\w-]+", "_", stem).strip("_-")[:60] or "output"
        taken, number = {path.name.casefold() for path in self.written}, 1
        name = f"{stem}.{suffix}"
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}.{suffix}"
        with written_for_people(self.path / name) as temporary:
            yield temporary
        self.written.append(self.path / name)


@contextmanager
def written_for_people(path: Path) -> Iterator[Path]:
    try:
        with written_whole(path, durable=False) as temporary:
            yield temporary
    except CampaignError as error:
        if not isinstance(cause := error.__cause__, OSError):
            raise
        raise CampaignError(
            f"{path} cannot be written: {cause.strerror or cause}. Choose another place with --out."
        ) from None
