"""Progress on standard error: a live table on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hpcmlmc.progress import Display
from hpcmlmc.summary import duration, rounded

Status = Mapping[str, Any]


def chosen_display() -> Display:
    return Terminal() if sys.stderr.isatty() else Log()


def headline(status: Status) -> str:
    """The round, the error so far and the time left."""
    parts = [f"round {status['round']}"]
    if (error := (status.get("error") or {}).get("total")) is not None:
        if isinstance(status["mean"], float):
            parts.append(f"mean {rounded(status['mean'], error)}")
        goal = f" (tolerance {status['tolerance']:.3g})" if status.get("tolerance") else ""
        parts.append(f"error {error:.2g}{goal}")
    if status["activity"]:
        parts.append(status["activity"])
    elif status["seconds_left"] >= 1:
        parts.append(f"about {duration(round(status['seconds_left']))} left")
    return ", ".join(parts)


class Log(Display):
    """A line when a round or an activity begins, and ever more rarely in between."""

    def __init__(self) -> None:
        self._began = self._written = time.monotonic()
        self._last: tuple[int, str] | None = None

    def show(self, status: Status) -> None:
        now, current = time.monotonic(), (status["round"], status["activity"])
        if current != self._last or now - self._written > min(
            max((now - self._began) / 5, 10), 900
        ):
            self._last, self._written = current, now
            rows = (
                f"{row['label']} {row['done']:,}/{row['asked']:,}" for row in status["progress"]
            )
            line = f"{time.strftime('%H:%M:%S')} {headline(status)}; {', '.join(rows)}"
            with suppress(OSError):
                print(line.removesuffix("; "), file=sys.stderr, flush=True)


class Terminal(Display):
    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live

        self._live = Live(console=Console(stderr=True), auto_refresh=False, transient=True)

    def show(self, status: Status) -> None:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        table = Table.grid(padding=(0, 2))
        for justify in ("left", "left", "right", "right"):
            table.add_column(justify=justify, no_wrap=True)  # type: ignore[arg-type]
        for row in status["progress"]:
            table.add_row(
                Text(row["label"]),
                ProgressBar(row["asked"], row["done"], width=24),
                f"{row['done']:,} / {row['asked']:,}",
                f"{duration(row['seconds'])} each" if row["seconds"] else "",
            )
        with suppress(OSError):
            self._live.start()
            self._live.update(Group(Text(headline(status), "bold"), table), refresh=True)

    def close(self) -> None:
        with suppress(OSError):
            self._live.stop()
