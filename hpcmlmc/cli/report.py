"""`report`."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from hpcmlmc.cli.output import Answer
from hpcmlmc.export.files import written_for_people
from hpcmlmc.progress import Display
from hpcmlmc.stored import load


def execute(arguments: Namespace) -> int:
    answer, stored = Answer(), load(arguments.directory)
    from hpcmlmc.report.page import page  # slow, so only once the directory is known to be right

    path = arguments.out or arguments.directory / "report.html"
    with warnings_as_notices():
        text = page(stored)
    with written_for_people(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
    answer.text(str(path))
    return 0


@contextmanager
def warnings_as_notices() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: Display().notice(str(message))
        yield
