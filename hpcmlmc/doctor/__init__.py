"""Checks of the machine, each with how to mend what it finds."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "note", "FAULT"]
    subject: str
    text: str
    remedy: str = ""
