"""What is kept beside the samples: time spent, failed samples and the workers' remarks."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Journal:
    """Reading the same entry twice changes nothing, so journals merge in any order."""

    seconds: dict[str, float] = field(default_factory=dict)
    """The workers' core-seconds so far, by writer."""
    failures: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Samples that failed on every attempt, by term and index."""
    remarks: list[str] = field(default_factory=list)

    def merge(self, other: "Journal") -> None:
        for writer, seconds in other.seconds.items():
            self.seconds[writer] = max(seconds, self.seconds.get(writer, 0.0))
        for key, failure in other.failures.items():
            if not self.failures.get(key, {}).get("dropped"):
                self.failures[key] = failure
        self.remarks += [remark for remark in other.remarks if remark not in self.remarks]
