"""The command line. Each command is a module with `execute(arguments) -> int`, loaded on use."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from hpcmlmc.cli.arguments import parser
from hpcmlmc.errors import CampaignError
from hpcmlmc.executors.launcher import SINGLE_THREADED, is_first_rank

ON_EVERY_RANK = ("run", "resume", "check", "eval", "job")


def main(argv: Sequence[str] | None = None) -> int:
    for name, value in SINGLE_THREADED.items():  # before NumPy loads
        os.environ.setdefault(name, value)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parser().parse_args(words, Namespace(words=words))
    first = is_first_rank()
    if not first and arguments.command not in ON_EVERY_RANK:
        return 0
    try:
        status = import_module(f"hpcmlmc.cli.{arguments.module}").execute(arguments)
    except CampaignError as error:
        if first:
            print(f"hpcmlmc: {error}", file=sys.stderr)
        status = error.exit_status
    except KeyboardInterrupt:
        print("hpcmlmc: interrupted; what was stored is kept.", file=sys.stderr)
        status = 3
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        status = 1
    # A launcher ends every rank when one fails, perhaps before the first has had its say.
    return status if first else 0
