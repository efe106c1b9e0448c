"""Chooses a back end on first use, and passes one call at a time to it."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mrct_rpy.errors import FitError, RError
from mrct_rpy.r import locate, wire
from mrct_rpy.r.child import Child
from mrct_rpy.r.embedded import Embedded

BACKEND_VARIABLE = "MRCT_R_BACKEND"
BACKENDS: dict[str, type[Embedded | Child]] = {"rpy2": Embedded, "rscript": Child}


@dataclass(frozen=True)
class Reply:
    """The value that a function of R returned, and the warnings that it gave."""

    value: Any
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, answer: dict[str, Any]) -> Reply:
        """Return the reply in R's decoded answer, or raise R's error as a `FitError`."""
        if "error" in answer:
            raise FitError(answer["error"][0].strip())
        return cls(answer["value"], tuple(answer["warnings"]))


class Session:
    """A running R in which glmnet has loaded."""

    def __init__(self, backend: Embedded | Child) -> None:
        self._backend = backend
        self._lock = threading.Lock()
        try:
            reported = self.call("versions").value
        except FitError as error:
            raise RError(
                f"R cannot load glmnet ({error}).\n"
                "If it is in a library of your own, name that folder in R_LIBS. "
                f"Otherwise install it with:\n    {locate.install_command()}"
            ) from None
        self.versions = {"backend": backend.name}
        for name, texts in reported.items():
            self.versions[name] = texts[0]  # In R, one string is a vector of length 1.

    def call(self, name: str, /, **arguments: object) -> Reply:
        """Call a function in `r_scripts/`. Either back end exchanges bytes with `bridge.R`."""
        request = wire.encode({"name": name, "arguments": arguments})
        with self._lock:
            answer = self._backend.exchange(request)
            return Reply.of(wire.decode(answer))


class _Sessions:
    """This process's sessions, by the value of MRCT_R_BACKEND that asked for them."""

    def __init__(self) -> None:
        self._open: dict[str, Session] = {}
        self._lock = threading.RLock()
        self._rpy2_is_safe = True

    def get(self, choice: str, meanwhile: Callable[[], object] = lambda: None) -> Session:
        """Return the session for a choice of back end, which is started if it is not open.

        If a session is started, `meanwhile` is called just before R loads glmnet.
        """
        with self._lock:
            if choice not in self._open:
                self._open[choice] = self._start(choice, meanwhile)
            return self._open[choice]

    def _start(self, choice: str, meanwhile: Callable[[], object]) -> Session:
        """Start the chosen back end. With no choice, try rpy2 and then Rscript.

        `meanwhile` is called once the back end is made, just before R loads glmnet.
        """
        if not choice:
            try:
                return self.get("rpy2", meanwhile)
            except RError:
                return self.get("rscript", meanwhile)
        if choice == "rpy2" and not self._rpy2_is_safe:
            raise RError(
                "rpy2 cannot be used in a process that was forked after R had started. "
                f"Start workers with 'spawn', or unset {BACKEND_VARIABLE}."
            )
        backend = BACKENDS[choice]()
        meanwhile()  # Not earlier: rpy2's start changes the environment and warning filters.
        return Session(backend)

    def forget_parent(self) -> None:
        """Start afresh after a fork, since the pipes, locks and embedded R are the parent's."""
        if "rpy2" in self._open:
            self._rpy2_is_safe = False
        self._open = {}
        self._lock = threading.RLock()


_sessions = _Sessions()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_sessions.forget_parent)


def forced_backend() -> str:
    """Return the back end that the environment names, or "" to take the first that works."""
    choice = os.environ.get(BACKEND_VARIABLE, "").strip().lower()
    if choice and choice not in BACKENDS:
        raise RError(f"{BACKEND_VARIABLE} is {choice!r}. Set it to rpy2 or rscript, or unset it.")
    return choice


def current() -> Session:
    """Return the session to use now, and start it if need be."""
    choice = forced_backend()
    try:
        return _sessions.get(choice)
    except RError as error:
        # `Embedded` chains the cause to its error. An R that is missing has no such cause.
        rpy2_failed_to_load = choice == "rpy2" and error.__cause__ is not None
        if rpy2_failed_to_load:
            raise RError(
                f"{error}\nUnset {BACKEND_VARIABLE} to use Rscript instead, "
                "or run `mrct doctor` for the rpy2 that suits this R."
            ) from error
        raise


def start_beside(work: Callable[[], object]) -> None:
    """Start R, and do `work` in another thread while glmnet loads.

    A failure of either is ignored here. Code that later needs R or that work meets it again.
    """
    with ThreadPoolExecutor(1) as pool, suppress(RError):
        _sessions.get(forced_backend(), lambda: pool.submit(work))
