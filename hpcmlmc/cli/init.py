"""`init`: list the examples, or copy one out of the package."""

import os
import shlex
import shutil
from argparse import Namespace
from pathlib import Path

from hpcmlmc.errors import InputError, suggestion
from hpcmlmc.registry import shipped

CAMPAIGN = "campaign.toml"


def execute(arguments: Namespace) -> int:
    known = examples()
    if arguments.example is None:
        width = max(map(len, known))
        for name, campaign in known.items():
            print(f"  {name:{width}}  {_first_sentence(campaign)}")
        print("\nCopy one with: hpcmlmc init EXAMPLE [DIR]")
        return 0
    name = arguments.example.lower().removesuffix(".toml")
    if name not in known:
        raise InputError(f"init: no example '{arguments.example}'; {suggestion(name, known)}")
    campaign = known[name]
    if campaign.name == CAMPAIGN:
        target, files = arguments.directory or Path(name), _files(campaign.parent)
    else:
        target, files = arguments.directory or Path(), [campaign]
    _copy({file: target / file.relative_to(campaign.parent) for file in files})
    print("\nNext:")
    if any(file.name == "Makefile" for file in files):
        print(f"  make -C {shlex.quote(str(target))}")
    print(f"  hpcmlmc run {shlex.quote(str(target / campaign.name))}")
    return 0


def examples() -> dict[str, Path]:
    """Each example's campaign file: NAME.toml, or campaign.toml in the folder NAME."""
    folder = shipped("examples")
    found = {file.stem: file for file in folder.glob("*.toml")}
    found |= {file.parent.name: file for file in folder.glob(f"*/{CAMPAIGN}")}
    return dict(sorted(found.items()))


def _first_sentence(campaign: Path) -> str:
    paragraph = []
    for line in campaign.read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            break
        paragraph.append(line.lstrip("# "))
    return " ".join(paragraph).partition(". ")[0].rstrip(".")


def _files(folder: Path) -> list[Path]:
    """Without what installing or running the example has left in it."""

    def is_litter(part: str) -> bool:
        return part == "__pycache__" or part.endswith(".out") or part.startswith(".")

    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    return [file for file in files if not any(map(is_litter, file.relative_to(folder).parts))]


def _copy(targets: dict[Path, Path]) -> None:
    """All or nothing, and never over a file that differs."""
    new = {source: target for source, target in targets.items() if not os.path.lexists(target)}
    try:
        for source, target in targets.items():
            if source not in new and not (
                target.is_file() and target.read_bytes() == source.read_bytes()
            ):
                raise InputError(f"{target} exists, and is left as it is; name another directory")
        for source, target in new.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
            if os.access(source, os.X_OK):
                target.chmod(target.stat().st_mode | 0o111)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    for source, target in targets.items():
        print(f"{'wrote' if source in new else 'kept '} {target}")
