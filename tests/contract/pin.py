"""Records what this release promises to later ones: its public API, and a stored campaign of each
method. `make pin` runs it. The campaigns of earlier releases stay as they are."""

import os
import shutil
import tarfile
import tempfile
from pathlib import Path

import hpcmlmc
from contract.cases import CASES, RELEASES, campaign_of
from contract.public_api import PINNED, public_api
from hpcmlmc.store.files import read_json, write_json
from paced import started
from support import wait_until


def finished(name, folder):
    os.environ["SOLVES"] = str(folder / "solves")
    assert hpcmlmc.run(campaign_of(name, folder), workers=0).converged


def unfinished(name, folder, size):
    """Killed late, so that it has plans, samples and products, and none of them merged."""
    keys = {"SOLVES": folder / "solves", "HOLD_AFTER_BYTES": 0.9 * size}
    with started("run", campaign_of(name, folder), "--workers", 0, **keys):
        wait_until((folder / "held").exists)
    (folder / "held").unlink()


def without_traces_of_this_machine(out):
    shutil.rmtree(out / "claims")
    shutil.rmtree(out.parent / "__pycache__", ignore_errors=True)
    manifest = read_json(out / "campaign.json")
    manifest["base"]["absolute"] = "/moved"
    write_json(out / "campaign.json", manifest)


def anonymous(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def main():
    PINNED.write_text("".join(f"{line}\n" for line in public_api()), encoding="utf-8")
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        for method in CASES:
            finished(method, top / method)
        unfinished("mvr", top / "unfinished", (top / "mvr" / "solves").stat().st_size)
        RELEASES.mkdir(exist_ok=True)
        with tarfile.open(RELEASES / f"{hpcmlmc.__version__}.tar.xz", "w:xz") as archive:
            for folder in sorted(top.iterdir()):
                without_traces_of_this_machine(folder / "campaign.out")
                archive.add(folder, folder.name, filter=anonymous)


if __name__ == "__main__":
    main()
