"""From a campaign file or a campaign directory to a campaign, and whether the two agree."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.errors import InputError
from hpcmlmc.settings.text import overridden, read_toml
from hpcmlmc.store import FORMAT, manifest
from hpcmlmc.store.claims import claim
from hpcmlmc.store.files import read_json, write_json, written_whole
from hpcmlmc.store.samples import Store

IDENTITY = "identity.json"
"""A second record of whose samples these are, for when the manifest is lost."""
_CONTENTS = ("samples.h5", "parts", "rounds.json", "rounds", "result.json", "result.h5")


def source_of(place: Path | Mapping[str, Any], overrides: Mapping[str, Any]) -> Source:
    """The campaign in a table, a campaign file or a campaign directory."""
    if isinstance(place, Mapping):
        return Source(overridden(place, overrides), Path.cwd(), "campaign")
    if not place.is_dir():
        return Source(overridden(read_toml(place), overrides), place.absolute().parent, str(place))
    stored = manifest.read_manifest(place)
    table = overridden(stored["settings"], overrides)
    if isinstance(table["model"], Mapping) and table["model"].get("use", "") is None:
        raise InputError(
            f"{place}: its model is a Python object; go on by calling hpcmlmc.run with it again"
        )
    return Source(table, manifest.stored_base(place, stored), stored["file"])


@contextmanager
def claimed(directory: Path, campaign: Campaign, accept_model_change: bool) -> Iterator[None]:
    """Become the one controller of a directory that is new, or that holds this campaign."""
    origin = _offline_origin(directory, campaign)
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{directory}: cannot be a campaign directory: {error.strerror}") from None
    with claim(directory, "controller"):
        stored = _stored_identity(directory)
        if stored and manifest.differences(stored, campaign) and _holds_nothing(directory):
            _clear(directory)  # a first attempt on which every sample failed
        elif stored:
            _compare(stored, directory, campaign, accept_model_change)
        if origin and not (directory / "offline.h5").exists():
            with written_whole(directory / "offline.h5") as copy:
                shutil.copyfile(origin, copy)
        identity = {
            "format": FORMAT,
            "identity": campaign.identity(),
            "fingerprints": dict(campaign.hierarchy.built.fingerprints),
        }
        if read_json(directory / IDENTITY) != identity:
            write_json(directory / IDENTITY, identity)
        yield


def require_same(directory: Path, campaign: Campaign, accept_model_change: bool = False) -> None:
    _compare(manifest.read_manifest(directory), directory, campaign, accept_model_change)


def _stored_identity(directory: Path) -> Mapping[str, Any] | None:
    """Whose samples the directory holds; None if it holds none."""
    if (directory / manifest.NAME).exists():
        return manifest.read_manifest(directory)
    kept = read_json(directory / IDENTITY)
    manifest.known_format(directory / IDENTITY, kept)
    if isinstance(kept, dict) and {"identity", "fingerprints"} <= kept.keys():
        return kept
    for name in _CONTENTS:
        if (directory / name).exists():
            raise InputError(
                f"{directory}: has {name} but no {manifest.NAME}, so whose it is cannot be told; "
                "choose another --out"
            )
    return None


def _holds_nothing(directory: Path) -> bool:
    """No sample or offline work is stored, and no job could yet store any."""
    if any(directory.glob("offline*")) or any(directory.glob("jobs/*")):
        return False
    damage: list[str] = []
    ledgers = Store(directory, damage.append, read_only=True).ledgers.values()
    return not damage and not any(block.count for own in ledgers for block in own.blocks)


def _clear(directory: Path) -> None:
    for name in (*_CONTENTS, "running"):
        path = directory / name
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def _compare(
    stored: Mapping[str, Any], directory: Path, campaign: Campaign, accept_model_change: bool
) -> None:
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


def _offline_origin(directory: Path, campaign: Campaign) -> Path | None:
    """Another campaign's offline work, if this one is to start from it."""
    other = campaign.settings.store.offline_from
    if other is None or (directory / "offline.h5").exists():
        return None
    origin = campaign.source.base / other
    key = f"{campaign.source.name}: store.offline_from"
    if not (origin / "offline.h5").is_file():
        raise InputError(f"{key}: {origin} holds no finished offline work")
    stored = manifest.read_manifest(origin)
    differences = [d for d in manifest.differences(stored, campaign) if not d.startswith("seed ")]
    differences += [f"{name} was edited" for name in manifest.edited_files(stored, campaign)]
    if differences:
        raise InputError(f"{key}: {origin} is of another model: {'; '.join(differences)}")
    return origin / "offline.h5"
