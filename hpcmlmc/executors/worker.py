"""The inside of a worker, be it a child process or an MPI rank."""

import faulthandler
import os
import pickle
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from multiprocessing.connection import Connection
from pathlib import Path

import cloudpickle

from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import InputError
from hpcmlmc.sampling.evaluator import Assignment, Evaluator, Fault, Reply
from hpcmlmc.sampling.solver import Group, described
from hpcmlmc.store.products import Products


@dataclass(frozen=True)
class Recipe:
    """All that another process needs to evaluate a campaign's samples."""

    source: bytes
    fingerprints: Mapping[str, str] | None
    directory: Path
    import_path: list[str]

    @classmethod
    def of(cls, campaign: Campaign, directory: Path) -> "Recipe":
        try:
            source = cloudpickle.dumps(campaign.source)
        except Exception as error:
            raise InputError(
                f"{campaign.source.name}: model.use: cannot be sent to a worker process: {error}. "
                "Put the model in a file, or run with workers=0."
            ) from None
        from_files = isinstance(campaign.settings.model.get("use", ""), str)
        fingerprints = dict(campaign.hierarchy.built.fingerprints) if from_files else None
        return cls(source, fingerprints, directory.resolve(), list(sys.path))


@dataclass
class Worker:
    recipe: Recipe

    def answer(self, assignment: Assignment, group: Group | None = None) -> Reply:
        try:
            evaluator = self._evaluator
        except Exception as error:
            cause = f"a worker cannot load the model: {described(error)}"
            return Reply(fault=Fault(cause, fatal=True))
        return evaluator.answer(assignment, group)

    @cached_property
    def _evaluator(self) -> Evaluator:
        sys.path[:] = dict.fromkeys([*self.recipe.import_path, *sys.path])
        campaign = Campaign(pickle.loads(self.recipe.source))
        if self.recipe.fingerprints not in (None, campaign.hierarchy.built.fingerprints):
            raise InputError("it was edited while the campaign ran")
        return Evaluator(campaign, Products(self.recipe.directory))


def serve(descriptor: int) -> None:
    """A child process's whole life: answer over the socket until it closes."""
    faulthandler.enable()
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    try:
        worker = Worker(connection.recv())
        while True:
            reply = worker.answer(connection.recv())
            sys.stdout.flush()
            connection.send(reply)
    except (EOFError, ConnectionError):
        pass
