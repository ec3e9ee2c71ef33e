"""Several searches that share their rounds.

SciPy's optimisers call the objective themselves, so each search waits in a thread of its own. Only
one thread runs at a time, and only the caller's ever touches the session.
"""

from collections.abc import Callable, Sequence
from queue import SimpleQueue
from threading import Thread
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc.methods.optimize.search import Objective

Answer = tuple[float, Array]


class _Abandoned(Exception):
    pass


def in_lockstep(
    searches: Sequence[Callable[[Objective], Any]],
    evaluate: Callable[[dict[int, Array]], Sequence[Answer]],
) -> None:
    """`evaluate` is given the next design of each search that goes on, by the search's number."""
    asked: SimpleQueue[Array | Exception | None] = SimpleQueue()
    inboxes: list[SimpleQueue[Answer | None]] = [SimpleQueue() for _ in searches]

    def work(number: int) -> None:
        def objective(design: Array) -> Answer:
            asked.put(design)
            if (answer := inboxes[number].get()) is None:
                raise _Abandoned
            return answer

        try:
            searches[number](objective)
            asked.put(None)
        except Exception as error:
            asked.put(error)

    def listen(number: int) -> None:
        if isinstance(message := asked.get(), Exception):
            raise message
        if message is not None:
            waiting[number] = message

    waiting: dict[int, Array] = {}
    try:
        for number in range(len(searches)):
            Thread(target=work, args=[number], daemon=True).start()
            listen(number)
        while waiting:
            for number, answer in zip(list(waiting), evaluate(waiting), strict=True):
                del waiting[number]
                inboxes[number].put(answer)
                listen(number)
    finally:
        for inbox in inboxes:
            inbox.put(None)
