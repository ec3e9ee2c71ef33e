"""Under an MPI launcher, rank 0 steers the campaign and every other rank serves it."""

import faulthandler
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeVar

from hpcmlmc.errors import CampaignError
from hpcmlmc.executors.launcher import world
from hpcmlmc.executors.messages import Farewell, SetUp, Team
from hpcmlmc.interrupts import Interrupts

T = TypeVar("T")


def on_first_rank(steer: Callable[[Team | None], T], status: Callable[[T], int]) -> T:
    """Call `steer` on rank 0. Every rank returns or raises what it does.

    If it ends while ranks are at work, the whole MPI job ends, with `status` of its result.
    """
    comm = world()
    if comm is None:
        return steer(None)
    team = Team(comm)
    if team.rank:
        outcome = _serve(team)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome
    try:
        result = steer(team)
    except BaseException as error:
        known = isinstance(error, CampaignError)
        if team.abandoned:
            print(f"hpcmlmc: {error}" if known else traceback.format_exc(), file=sys.stderr)
            _abort(team, getattr(error, "exit_status", 1))
        team.tell_all(Farewell(error if known else CampaignError(f"rank 0 raised {error!r}")))
        raise
    if team.abandoned:
        _abort(team, status(result))
    team.tell_all(Farewell(result))
    return result


def _abort(team: Team, status: int) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    team.abort(status)


def _serve(team: Team) -> Any:
    from hpcmlmc.executors.crashes import marking_signals
    from hpcmlmc.executors.local import Child
    from hpcmlmc.executors.worker import Worker

    faulthandler.enable(sys.__stderr__ or 2)
    child = None
    # A rank that died of a signal would end the job before rank 0 has stored what it has.
    with Interrupts() as interrupts, ExitStack() as stack:
        try:
            while not isinstance(message := team.next_message(), Farewell):
                if isinstance(message, SetUp):
                    worker, child = Worker(message.recipe), Child(message.recipe)
                    if message.signals:
                        stack.enter_context(marking_signals(message.signals, team.rank))
                    continue
                assert child
                if message.assignment.isolated:
                    child.start(message.assignment)
                    while not (reply := child.reply(1.0)):
                        pass
                else:
                    reply = team.answer(worker, message)
                if team.rank != message.ranks[0]:
                    reply = replace(reply, block=None, records={})
                team.send((team.rank, reply), 0)
                interrupts.received = None
        except BaseException:
            traceback.print_exc()
            _abort(team, 1)
        finally:
            if child:
                child.close()
    return message.outcome
