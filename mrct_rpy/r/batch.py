"""Shares R's work between analyses: fits cross to R together, or are made only once.

In a batch, each analysis is ordinary code in a greenlet of its own. It pauses where it would call
R; once all have paused, their requests go in one message, and each resumes with its reply.

In a memory, a request is known by its bytes, so a reply is only ever reused for the very same
numbers. Regions are sent numbered by `by_first_appearance`, which does not depend on the target.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from functools import cache
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet

from mrct_rpy.errors import FitError, InputError
from mrct_rpy.r import session, wire

T = TypeVar("T")
Failure = FitError | InputError

SAFE_START = "started from the pooled fit"
"""The warning by which R's `with_safe_start` says that it was needed."""

_FAST = {
    "fit_glm": "fast_glm",
    "fit_lasso": "fast_lasso",
    "large_lasso": "fast_lasso",
    "concave_at_factory_settings": "fast_concave",
}


class _Member(greenlet):
    """One analysis of a batch."""


def call(name: str, /, **arguments: object) -> session.Reply:
    """Call a function in `r_scripts/`: at once, or with the batch that this analysis is in."""
    member = getcurrent()
    if not isinstance(member, _Member):
        return _remembered(name, arguments)
    assert member.parent is not None
    return session.Reply.of(member.parent.switch({"name": name, "arguments": arguments}))


def together(
    analyses: Sequence[Callable[[], T]], fast: bool = True
) -> tuple[list[T | Failure], set[str]]:
    """Each analysis's value or failure, and notes on how the models had to be fitted."""
    running, notes = session.current(), set[str]()
    outcomes: dict[int, T | Failure] = {}

    def run(position: int) -> None:
        try:
            outcomes[position] = analyses[position]()
        except (FitError, InputError) as failure:
            outcomes[position] = failure.with_traceback(None)

    def routed(request: dict[str, Any]) -> dict[str, Any]:
        is_sparse = isinstance(request["arguments"].get("x"), dict)
        if not fast or request["name"] not in _FAST or is_sparse:
            return request
        if problem := _fast_path_problem(running, request["arguments"]["family"]):
            notes.add(f"The replicates used cv.glmnet itself, which is slower: {problem}.")
            return request
        return request | {"name": _FAST[request["name"]]}

    members = {str(position): _Member(run) for position in range(len(analyses))}
    replies: dict[str, Any] = {key: int(key) for key in members}
    while True:
        requests = {key: members[key].switch(reply) for key, reply in replies.items()}
        waiting = {key: routed(each) for key, each in requests.items() if not members[key].dead}
        if not waiting:
            return [outcomes[position] for position in range(len(analyses))], notes
        replies = running.call("fit_batch", requests=waiting).value
        if any(SAFE_START in reply.get("warnings", ()) for reply in replies.values()):
            notes.add(f"Where glmnet did not converge from its own start, it was {SAFE_START}.")


@cache
def _fast_path_problem(running: session.Session, family: str) -> str:
    return str(running.call("check_fast_path", family=family).value[0])


Memory = dict[bytes, session.Reply]

_in_use: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering(memory: Memory) -> Iterator[None]:
    """R's replies are kept in `memory`, and a request that is already there is not sent."""
    token = _in_use.set(memory)
    try:
        yield
    finally:
        _in_use.reset(token)


def _remembered(name: str, arguments: dict[str, object]) -> session.Reply:
    if (memory := _in_use.get()) is None:
        return session.current().call(name, **arguments)
    key = hashlib.sha256(wire.encode({name: arguments})).digest()
    if key not in memory:
        memory[key] = session.current().call(name, **arguments)
    return deepcopy(memory[key])
