"""`campaign.json`: which campaign a directory holds."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcmlmc.errors import InputError
from hpcmlmc.store import FORMAT
from hpcmlmc.store.files import read_json, write_json

if TYPE_CHECKING:
    from hpcmlmc.campaign import Campaign

NAME = "campaign.json"


def read_manifest(directory: Path) -> dict[str, Any]:
    path = directory / NAME
    if not path.is_file():
        hint = f"; did you mean {directory.with_suffix('.out')}?" if directory.is_file() else ""
        raise InputError(f"{directory}: not a campaign directory, as it has no {NAME}{hint}")
    manifest = read_json(path)
    if known_format(path, manifest) != FORMAT or not _is_whole(manifest):
        raise InputError(
            f"{path} is damaged. Delete it and `run` the same campaign file again: "
            "the samples are kept."
        )
    return manifest


def known_format(path: Path, content: Any) -> Any:
    """The format of a JSON file's content. A newer one than this program's is refused."""
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: stored in format {version}, but this hpcmlmc knows formats up to {FORMAT}; "
            "upgrade it"
        )
    return version


def _is_whole(manifest: Mapping[str, Any]) -> bool:
    tables = ("base", "settings", "identity", "fingerprints")
    return (
        all(isinstance(manifest.get(key), dict) for key in tables)
        and manifest["base"].keys() >= {"absolute", "relative"}
        and isinstance(manifest["settings"].get("model"), dict)
        and "file" in manifest
    )


def stored_base(directory: Path, manifest: Mapping[str, Any]) -> Path:
    """The campaign file's folder, whether it moved with the directory or stayed behind."""
    beside = Path(os.path.normpath(directory.resolve() / manifest["base"]["relative"]))
    original = Path(manifest["base"]["absolute"])

    def likeness(folder: Path) -> tuple[int, bool]:
        names = [*manifest["fingerprints"], manifest["file"]]
        return sum((folder / name).exists() for name in names), folder.is_dir()

    return max((beside, original), key=likeness)


def write_manifest(directory: Path, campaign: "Campaign", site: str | None) -> None:
    """`site` is where the campaign runs, and where `resume` goes on by default."""
    from hpcmlmc.settings.tables import plain

    source, built = campaign.source, campaign.hierarchy.built
    settings = plain(source.table)
    if not isinstance(source.table["model"].get("use", ""), str):
        settings["model"]["use"] = None  # a Python object, which only its own program can supply
    manifest = {
        "format": FORMAT,
        "file": Path(source.name).name,
        "base": {
            "absolute": str(source.base),
            "relative": os.path.relpath(source.base, directory.resolve()),
        },
        "settings": settings,
        "identity": campaign.identity(),
        "fingerprints": dict(built.fingerprints),
        "site": site,
    }
    if read_json(directory / NAME) != manifest:
        write_json(directory / NAME, manifest)


def differences(manifest: Mapping[str, Any], campaign: "Campaign") -> list[str]:
    """Where the campaign would give other samples than the stored ones."""
    return list(_differences("", manifest["identity"], campaign.identity()))


def edited_files(manifest: Mapping[str, Any], campaign: "Campaign") -> list[str]:
    stored, now = manifest["fingerprints"], campaign.hierarchy.built.fingerprints
    if sorted(stored.values()) == sorted(now.values()):
        return []
    return [name for name in {**stored, **now} if stored.get(name) != now.get(name)]


def _differences(key: str, stored: Any, given: Any) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(given, dict):
        for name in {**stored, **given}:
            yield from _differences(f"{key}.{name}".lstrip("."), stored.get(name), given.get(name))
    elif stored != given:
        before, after = ("unset" if v is None else f"{v!r:.60}" for v in (stored, given))
        yield f"{key} was {before}, and is now {after}"
