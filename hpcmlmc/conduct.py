"""Running a method to its end on some executor, and turning its estimate into the result."""

import platform
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import h5py
import numpy as np
import scipy

from hpcmlmc import __version__
from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import CampaignError, Stopped
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE, Method
from hpcmlmc.progress import Progress
from hpcmlmc.result import Estimate, Result, write_result
from hpcmlmc.session import Means, Session
from hpcmlmc.store.files import remove_leftovers
from hpcmlmc.store.hdf5 import DAMAGE
from hpcmlmc.store.samples import Store
from hpcmlmc.summary import counted

EARLIER = "The estimate is the last one that was made, under the tolerance that it shows."


def conducted(campaign: Campaign, method: Method, store: Store, means: Means | None) -> Result:
    """The result as far as `means` carry the campaign, or as far as the store does."""
    session = Session(campaign, store, campaign.epoch(method.steering()), means)
    if means:
        progress = means.progress

        def show() -> None:
            progress.result = _result(session, method).to_json()

        session.on_report = show
        show()
    try:
        method.run(session)
    except Stopped as stop:
        session.stopped = stop
    except CampaignError as error:
        if means:
            means.progress.end("failed", str(error))
        raise
    result = _result(session, method)
    return result if result.outputs else _with_earlier_estimate(result)


def _with_earlier_estimate(result: Result) -> Result:
    """A tighter tolerance may need new terms before it has any estimate. The last one holds."""
    from hpcmlmc.stored.result import read_result

    with suppress(*DAMAGE):
        earlier = read_result(result.directory)
        if earlier.outputs and earlier.question == result.question:
            return replace(
                earlier,
                converged=False,
                reason=result.reason,
                remarks=list(dict.fromkeys([*earlier.remarks, EARLIER])),
                rounds=result.rounds,
                cpu_seconds=result.cpu_seconds,
            )
    return result


def conclude(result: Result, progress: Progress) -> None:
    write_result(result)
    progress.result = result.to_json()
    progress.end("converged" if result.converged else "stopped")


def tidy(store: Store) -> None:
    """Merge the store into a handful of files. Failing to loses nothing."""
    with suppress(CampaignError):
        store.compact()
    remove_leftovers(store.directory)


def _result(session: Session, method: Method) -> Result:
    estimate, journal = session.estimate, session.store.journal
    own: dict[str, Any] = {item.name: getattr(estimate, item.name) for item in fields(Estimate)}
    if session.stopped:
        own |= {"converged": False, "reason": str(session.stopped)}
    own["remarks"] = [*estimate.remarks, *journal.remarks]
    if dropped := sum(term.dropped for term in estimate.terms):
        own["remarks"].append(
            f"{counted(dropped, 'failed sample')} dropped. If failing depends on the inputs, the "
            "estimate is biased, and its error does not show it."
        )
    asked = {k: v for k, v in method.steering().items() if k not in ("tolerance", "relative")}
    return Result(
        **own,
        method=method.name,
        confidence=method.confidence or DEFAULT_CONFIDENCE,
        rounds=len(session.store.rounds.plans),
        cpu_seconds=sum(journal.seconds.values()),
        directory=session.store.directory,
        question=session.campaign.epoch(asked),
        versions={
            "hpcmlmc": __version__,
            "python": platform.python_version(),
            **{module.__name__: module.__version__ for module in (np, scipy, h5py)},
        },
    )
