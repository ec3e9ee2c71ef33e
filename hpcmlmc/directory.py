"""From a campaign file or a campaign directory to a campaign, and whether the two agree."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.errors import InputError
from hpcmlmc.settings.text import overridden, read_toml
from hpcmlmc.store import manifest
from hpcmlmc.store.claims import claim
from hpcmlmc.store.files import written_whole


def source_of(place: Path | Mapping[str, Any], overrides: Mapping[str, Any]) -> Source:
    """The campaign in a table, a campaign file or a campaign directory."""
    if isinstance(place, Mapping):
        return Source(overridden(place, overrides), Path.cwd(), "campaign")
    if not place.is_dir():
        return Source(overridden(read_toml(place), overrides), place.absolute().parent, str(place))
    stored = manifest.read_manifest(place)
    table = overridden(stored["settings"], overrides)
    if table["model"].get("use", "") is None:
        raise InputError(
            f"{place}: its model is a Python object; go on by calling hpcmlmc.run with it again"
        )
    return Source(table, manifest.stored_base(place, stored), stored["file"])


@contextmanager
def claimed(directory: Path, campaign: Campaign, accept_model_change: bool) -> Iterator[None]:
    """Become the one controller of a directory that is new, or that holds this campaign."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{directory}: cannot be a campaign directory: {error.strerror}") from None
    with claim(directory, "controller"):
        if (directory / manifest.NAME).exists():
            require_same(directory, campaign, accept_model_change)
        _take_over_offline_work(directory, campaign)
        yield


def require_same(directory: Path, campaign: Campaign, accept_model_change: bool = False) -> None:
    stored = manifest.read_manifest(directory)
    if differences := manifest.differences(stored, campaign):
        raise InputError(
            f"{campaign.source.name}: {directory} holds samples of another campaign: "
            f"{'; '.join(differences)}. Undo this, or start anew with another --out."
        )
    if (edited := manifest.edited_files(stored, campaign)) and not accept_model_change:
        raise InputError(
            f"{campaign.source.name}: model: {', '.join(edited)} changed since the samples in "
            f"{directory} were stored. If they are still right, go on with --accept-model-change; "
            "if not, start anew with another --out."
        )


def _take_over_offline_work(directory: Path, campaign: Campaign) -> None:
    other = campaign.settings.store.offline_from
    if other is None or (directory / "offline.h5").exists():
        return
    origin = campaign.source.base / other
    key = f"{campaign.source.name}: store.offline_from"
    if not (origin / "offline.h5").is_file():
        raise InputError(f"{key}: {origin} holds no finished offline work")
    stored = manifest.read_manifest(origin)
    differences = [d for d in manifest.differences(stored, campaign) if not d.startswith("seed ")]
    differences += [f"{name} was edited" for name in manifest.edited_files(stored, campaign)]
    if differences:
        raise InputError(f"{key}: {origin} is of another model: {'; '.join(differences)}")
    with written_whole(directory / "offline.h5") as copy:
        shutil.copyfile(origin / "offline.h5", copy)
