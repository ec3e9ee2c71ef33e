"""`export`."""

from argparse import Namespace

from hpcmlmc.cli.output import Answer
from hpcmlmc.cli.report import warnings_as_notices
from hpcmlmc.errors import InputError, suggestion
from hpcmlmc.export.files import Folder
from hpcmlmc.progress import Display
from hpcmlmc.stored import StoredCampaign, load

LACKS = {"csv": "samples", "vtu": "field", "pdf": "figures", "svg": "figures"}
"""The formats, and what a campaign lacks if one of them gives no file."""


def execute(arguments: Namespace) -> int:
    answer, notify = Answer(), Display().notice
    asked = list(dict.fromkeys(form.lower() for form in arguments.formats))
    for form in asked:
        if form not in LACKS:
            raise InputError(f"export: unknown format '{form}'; {suggestion(form, LACKS)}")
    stored = load(arguments.directory)
    folder = Folder(arguments.out or arguments.directory / "export")
    for form in asked or ["csv", "vtu", "pdf"]:
        before = len(folder.written)
        with warnings_as_notices():
            write(stored, form, folder)
        for path in folder.written[before:]:
            answer.text(str(path))
        if len(folder.written) == before and (asked or not stored.plans):
            notify(f"{arguments.directory} has no {LACKS[form]} to write as {form.upper()}.")
    return 0


def write(stored: StoredCampaign, form: str, folder: Folder) -> None:
    """Each format's library is imported only when it is wanted."""
    if form == "csv":
        from hpcmlmc.export.tables import write_tables

        write_tables(stored, folder, Display().notice)
    elif form == "vtu":
        from hpcmlmc.export.vtu import write_fields

        write_fields(stored, folder, Display().notice)
    else:
        from hpcmlmc.export.figures import write_figures

        write_figures(stored, folder, form)
