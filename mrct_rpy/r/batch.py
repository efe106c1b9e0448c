"""Shares R's work between analyses: fits cross to R together, or are made only once.

In a batch, each analysis is ordinary code in a greenlet of its own. It pauses where it would call
R; once all have paused, their requests go in one message, and each resumes with its reply.

In a memory, a request is known by its bytes, so a reply is only ever reused for the very same
numbers. Regions are sent numbered by `by_first_appearance`, which does not depend on the target.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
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

# For a function of `r_scripts/`, the faster one that gives the same answer to a batch.
_FAST_FUNCTIONS = {
    "fit_glm": "fast_glm",
    "fit_lasso": "fast_lasso",
    "large_lasso": "fast_lasso",
    "concave_at_factory_settings": "fast_concave",
}


class _AnalysisGreenlet(greenlet):
    """One analysis of a batch, as a greenlet: a call that can pause and be resumed."""


def call(name: str, /, **arguments: object) -> session.Reply:
    """Call a function in `r_scripts/`: at once, or with the batch that this analysis is in."""
    analysis = getcurrent()
    if not isinstance(analysis, _AnalysisGreenlet):
        return _call_or_recall(name, arguments)
    assert analysis.parent is not None
    # This analysis pauses here, until `together` resumes it with R's answer.
    answer = analysis.parent.switch({"name": name, "arguments": arguments})
    return session.Reply.of(answer)


def together(
    analyses: Sequence[Callable[[], T]], *, fast: bool = True
) -> tuple[list[T | Failure], set[str]]:
    """Run the analyses as one batch, so that their fits cross to R together.

    Return each analysis's value or failure, and notes on how the models had to be fitted. With
    `fast`, fits take the fast path wherever this R's glmnet allows it. That path calls the solvers
    directly, and gives the same answers as `glm.fit` and `cv.glmnet`.
    """
    r_session = session.current()
    notes: set[str] = set()
    outcomes: dict[int, T | Failure] = {}

    def run(position: int) -> None:
        try:
            outcomes[position] = analyses[position]()
        except (FitError, InputError) as failure:
            outcomes[position] = failure.with_traceback(None)

    # The keys are text because they cross to R as the names of a list.
    greenlets = {str(position): _AnalysisGreenlet(run) for position in range(len(analyses))}
    # The first switch to a greenlet starts `run`, so the first "answer" is its argument.
    answers: dict[str, Any] = {key: int(key) for key in greenlets}
    while True:
        requests = _resume(greenlets, answers)
        if not requests:
            return [outcomes[position] for position in range(len(analyses))], notes
        if fast:
            notes |= _route_to_fast_path(requests.values(), r_session)
        answers = r_session.call("fit_batch", requests=requests).value
        if any(SAFE_START in answer.get("warnings", ()) for answer in answers.values()):
            notes.add(f"Where glmnet did not converge from its own start, it was {SAFE_START}.")


def _resume(
    greenlets: dict[str, _AnalysisGreenlet], answers: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Give each paused analysis R's answer, and return the next requests of those that go on.

    All three dictionaries have the analysis's position in the batch as their key. A switch runs the
    analysis until it pauses with a request, or ends and is `dead`.
    """
    requests = {}
    for key, answer in answers.items():
        analysis = greenlets[key]
        request = analysis.switch(answer)
        if not analysis.dead:
            requests[key] = request
    return requests


def _route_to_fast_path(requests: Iterable[dict[str, Any]], r_session: session.Session) -> set[str]:
    """Change each request to call its fast function, and return notes on any that cannot.

    A fast function gives the same answer by calling the solver directly. Each request has the
    `name` of an R function and its `arguments`, in which a sparse `x` is a dictionary of parts.
    """
    notes = set()
    for request in requests:
        arguments = request["arguments"]
        is_sparse = isinstance(arguments.get("x"), dict)
        if is_sparse or request["name"] not in _FAST_FUNCTIONS:
            continue
        problem = _fast_path_problem(r_session, arguments["family"])
        if problem:
            notes.add(f"The replicates used cv.glmnet itself, which is slower: {problem}.")
        else:
            request["name"] = _FAST_FUNCTIONS[request["name"]]
    return notes


@cache
def _fast_path_problem(r_session: session.Session, family: str) -> str:
    """Return why this R cannot use the fast path for the family, or "" if it can.

    The fast path calls glmnet's compiled solvers, which are not public.
    """
    return str(r_session.call("check_fast_path", family=family).value[0])


Memory = dict[bytes, session.Reply]
"""R's replies, by the SHA-256 digest of the request."""

_memory_in_use: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering(memory: Memory) -> Iterator[None]:
    """Keep R's replies in `memory` within this block, and send no request that is already there."""
    token = _memory_in_use.set(memory)
    try:
        yield
    finally:
        _memory_in_use.reset(token)


def _call_or_recall(name: str, arguments: dict[str, object]) -> session.Reply:
    """Call R now, unless a memory is in use and holds the reply to the very same request.

    A memory is the cache of replies that `remembering` sets up.
    """
    memory = _memory_in_use.get()
    if memory is None:
        return session.current().call(name, **arguments)
    digest = hashlib.sha256(wire.encode({name: arguments})).digest()
    if digest not in memory:
        memory[digest] = session.current().call(name, **arguments)
    # The caller may change the arrays, and the memory must keep them as R gave them.
    return deepcopy(memory[digest])
