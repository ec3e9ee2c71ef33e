"""What becomes of failed work: it is narrowed to one sample and retried, and never lost quietly."""

import json
import shlex
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import CampaignError, SampleError
from hpcmlmc.executors.dispatch import Dispatcher
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.evaluator import Assignment, Chunk, Fault
from hpcmlmc.store.journal import Journal
from hpcmlmc.store.samples import Store

KILLS_PER_ATTEMPT = 4
"""A process that is killed from outside may be out of memory, or just unlucky."""


class Faults:
    def __init__(self, campaign: Campaign, store: Store) -> None:
        self.error: CampaignError | None = None
        """Set once the campaign has to stop."""
        self._campaign, self._store = campaign, store
        self._attempts: dict[tuple[str, object], float] = defaultdict(float)

    def handle(self, assignment: Assignment, fault: Fault, dispatcher: Dispatcher) -> None:
        work = assignment.work
        if fault.fatal:
            self.error = self.error or CampaignError(fault.cause)
            return
        if isinstance(work, Chunk) and len(work) > 1:
            if fault.index is not None:
                self._attempts[assignment.key, fault.index] += 1
            dispatcher.put_back(assignment, fault.index)
            return
        which = assignment.key, work.start if isinstance(work, Chunk) else work.name
        self._attempts[which] += 1 / KILLS_PER_ATTEMPT if fault.killed else 1
        if self._attempts[which] < self._campaign.settings.failures.retries + 1:
            dispatcher.put_back(assignment)
        elif isinstance(work, Chunk):
            self.give_up(work, fault)
        else:
            self.error = self.error or CampaignError(f"the task {work.name} failed: {fault.cause}")

    def give_up(self, sample: Chunk, fault: Fault) -> None:
        """Drop the sample if that is allowed, and otherwise stop the campaign."""
        term, index, store = sample.term, sample.start, self._store
        allowed = self._campaign.settings.failures.drop
        dropped = sum(failure["dropped"] for failure in store.journal.failures.values()) < allowed
        inputs = self._campaign.inputs.draw(self._campaign.stream(term.stream), index, 1)
        fidelity = fault.fidelity or term.fidelities[0]
        shown = {name: v[0].tolist() for name, v in inputs.items() if v.size <= 1000}
        failure = {
            "term": term.key,
            "label": term.label,
            "stream": term.stream,
            "index": index,
            "level": fidelity.level,
            "inputs": {**shown, **fidelity.constants},
            "constants": fidelity.constants,
            "cause": fault.cause,
            "dropped": dropped,
        }
        store.note(Journal(failures={f"{term.key}/{index}": failure}))
        if dropped:
            store.add(term.key, Block(index, index + 1), {})
        elif not self.error:
            self.error = sample_error(failure, store, allowed)


def replay_command(failure: Mapping[str, Any], directory: Path) -> str:
    words = ["hpcmlmc", "eval", str(directory), "--level", str(failure["level"])]
    words += ["--sample", str(failure["index"]), "--stream", failure["stream"]]
    for name, value in failure["constants"].items():
        words += ["--set", f"inputs.{name}={json.dumps(value)}"]
    return shlex.join(words)


def sample_error(failure: dict, store: Store, allowed: int) -> SampleError:
    inputs = "".join(f"\n  {name} = {value!r:.400}" for name, value in failure["inputs"].items())
    spent = f"\nThe {allowed} samples that failures.drop allows are dropped already." * (
        allowed > 0
    )
    return SampleError(
        f"sample {failure['index']} of {failure['label']} failed on every attempt: "
        f"{failure['cause']}\nIts inputs:{inputs or ' none'}\n"
        f"Replay it with:\n  {replay_command(failure, store.directory)}{spent}\n"
        "All other samples are kept. After mending the model, resume with --accept-model-change."
    )
