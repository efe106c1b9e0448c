"""Lets several analyses of one trial share the fits that they have in common.

A request is known by its bytes, so a reply is only ever reused for the very same numbers. Regions
are sent numbered by `by_first_appearance`, which does not depend on the target.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy

from mrct_rpy.r import session, wire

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


def call(name: str, arguments: dict[str, object]) -> session.Reply:
    if (memory := _in_use.get()) is None:
        return session.current().call(name, **arguments)
    key = hashlib.sha256(wire.encode({name: arguments})).digest()
    if key not in memory:
        memory[key] = session.current().call(name, **arguments)
    return deepcopy(memory[key])
