"""The Rscript back end: one long-lived child process that runs `serve.R`."""

import atexit
import os
import shutil
import struct
import subprocess
import sys
import tempfile
from collections import deque
from contextlib import suppress

from mrct_rpy.errors import RError
from mrct_rpy.r import environment, locate

# R's console and its replies share one pipe. A reply is this mark and a line of hexadecimal.
_REPLY_MARK = b"mrct-reply:"
_CONSOLE_LINES_QUOTED = 5
# R cannot see its input close while it computes. This process can, when Python is killed.
_WATCHER = """
import os, shutil, sys
sys.stdin.read()
try:
    os.kill(int(sys.argv[1]), 9)
finally:
    shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


class Child:
    """Exchanges bytes with the child, starting a new one whenever the last has gone."""

    name = "rscript"

    def __init__(self) -> None:
        self._process: _Process | None = None
        atexit.register(self.close)

    def exchange(self, request: bytes) -> bytes:
        """Send one serialised request to R, and return its serialised answer."""
        try:
            if self._process is None or self._process.popen.poll() is not None:
                self.close()
                self._process = _Process()
                # A child sends one reply unasked, to say that it is ready.
                self._process.receive(
                    f"R could not start. Reinstall it with:\n    {locate.install_command()}"
                )
            self._process.send(request)
            return self._process.receive(
                "The R process died during a fit; it may have run out of memory. "
                "The next call starts a new one."
            )
        except BaseException:
            # After Ctrl-C too: a child that kept working would answer the wrong request.
            self.close()
            raise

    def close(self) -> None:
        """Stop the child, if there is one. The next exchange starts another."""
        process = self._process
        self._process = None
        if process is not None:
            process.stop()


class _Process:
    """One Rscript process, its temporary folder, and a watcher that ends it if Python is killed."""

    def __init__(self) -> None:
        """Start Rscript, and a small Python that kills it once this process's pipe closes."""
        rscript = locate.rscript()
        scripts = locate.scripts()
        self._parent_pid = os.getpid()
        # A killed R leaves its temporary folder behind, so it gets one that we remove.
        try:
            self._scratch = tempfile.mkdtemp(prefix="mrct-r-", dir=locate.temporary_root())
        except OSError as error:
            raise locate.no_room(error) from None
        try:
            self.popen = subprocess.Popen(
                [rscript, str(scripts / "serve.R"), str(scripts)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env={**os.environ, **environment.plain_r(), "TMPDIR": self._scratch},
                # Ctrl-C at an idle Python prompt must not reach R.
                start_new_session=True,
            )
        except OSError as error:
            shutil.rmtree(self._scratch, ignore_errors=True)
            raise RError(
                f"{rscript} cannot be run ({error.strerror}). "
                f"Reinstall R with:\n    {locate.install_command()}"
            ) from error
        assert self.popen.stdin is not None
        assert self.popen.stdout is not None
        self._input = self.popen.stdin
        self._output = self.popen.stdout
        self._watcher = subprocess.Popen(
            [sys.executable, "-IS", "-c", _WATCHER, str(self.popen.pid), self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def send(self, request: bytes) -> None:
        """Write the request's length, as a double, and then the request."""
        # If R has died, `receive` reports that, with the last lines that R printed.
        with suppress(OSError):
            self._input.write(struct.pack("=d", len(request)))
            self._input.write(request)
            self._input.flush()

    def receive(self, failure_message: str) -> bytes:
        """Return R's next reply. If R ends first, raise `failure_message` with its last output."""
        console: deque[str] = deque(maxlen=_CONSOLE_LINES_QUOTED)
        for line in self._output:
            if line.startswith(_REPLY_MARK):
                is_complete = line.endswith(b"\n")
                if is_complete:
                    return bytes.fromhex(line.removeprefix(_REPLY_MARK).decode())
            elif line.strip():
                console.append(line.decode(errors="replace").strip())
        status = self.popen.wait()
        if status < 0:
            ending = f"Rscript was ended by signal {-status}"
        else:
            ending = f"Rscript exited with status {status}"
        if console:
            raise RError(f"{failure_message}\n{ending}, after printing: {' '.join(console)}")
        raise RError(f"{failure_message}\n{ending}.")

    def stop(self) -> None:
        """End the watcher and R, and remove R's temporary folder."""
        if os.getpid() != self._parent_pid:
            return  # A forked copy of Python does not own its parent's R.
        with self._watcher:
            self._watcher.kill()
        self.popen.kill()
        self.popen.wait()
        with suppress(OSError):
            self._input.close()
        self._output.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
