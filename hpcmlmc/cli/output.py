"""Standard output is for the answer alone."""

import json
import os
import sys
from contextlib import suppress
from typing import Any


class Answer:
    """Once made, all else that is printed goes to standard error, also from C or Fortran.

    It stays so until the process ends, since compiled code flushes its buffers only then.
    """

    def __init__(self) -> None:
        sys.stdout.flush()
        self._descriptor = os.dup(1)
        os.dup2(2, 1)

    def text(self, text: str) -> None:
        encoding = sys.stdout.encoding or "utf-8"
        with (
            suppress(OSError),  # the terminal may be gone; the result is in the directory too
            open(self._descriptor, "w", encoding=encoding, errors="replace", closefd=False) as out,
        ):
            print(text, file=out)

    def json(self, data: Any) -> None:
        self.text(json.dumps(data))
