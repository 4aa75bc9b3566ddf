"""Child processes that are restarted when they die, and that do not outlive their supervisor."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import structlog

SUPERVISOR_VARIABLE = "SNELL_SUPERVISOR"
_PR_SET_PDEATHSIG = 1
_STABLE_SECONDS = 5.0  # a child that dies sooner than this is failing to start
_BACKOFF_SECONDS, _MOST_BACKOFF_SECONDS = 0.25, 3.0  # each such death adds the first to the pause before a restart


class Child:
    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        files: Sequence[int] = (),
        explain: Callable[[int], str | None] = lambda _: None,
    ) -> None:
        """`explain` takes the id of a process that exited with an error, and returns the reason if it can find one."""
        self.name, self._command, self._files, self._explain = name, command, files, explain
        self._environment = {**environment, SUPERVISOR_VARIABLE: str(os.getpid())}
        self._process: subprocess.Popen[bytes] | None = None
        self._started = self._due = 0.0
        self.quick_deaths, self.last_cause = 0, ""

    @property
    def alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def keep_running(self) -> None:
        now = time.monotonic()
        if self._process is not None and not self.alive:
            code = self._process.returncode
            self.last_cause = (self._explain(self._process.pid) if code > 0 else None) or _ending(code)
            structlog.get_logger().warning("process_exited", process=self.name, code=code, cause=self.last_cause)
            self.quick_deaths = self.quick_deaths + 1 if now - self._started < _STABLE_SECONDS else 0
            self._process, self._due = None, now + min(_BACKOFF_SECONDS * self.quick_deaths, _MOST_BACKOFF_SECONDS)
        if self._process is None and now >= self._due:
            self._started = now
            # In its own process group it does not get the terminal's Ctrl-C, so the supervisor sets the order.
            self._process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                pass_fds=self._files,
                process_group=0,
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
            )

    def send(self, number: signal.Signals) -> None:
        if self._process is not None:
            self._process.send_signal(number)

    def wait(self, seconds: float | None) -> None:
        if self._process is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(seconds)


def stop(children: Iterable[Child], number: signal.Signals, seconds: float) -> None:
    """Send the signal, and kill any child that is still alive after `seconds`."""
    children, deadline = list(children), time.monotonic() + seconds
    for child in children:
        child.send(number)
    for child in children:
        child.wait(max(deadline - time.monotonic(), 0))
        child.send(signal.SIGKILL)
        child.wait(None)


def _ending(code: int) -> str:
    if code >= 0:
        return f"it exited with code {code}"
    name = next((each.name for each in signal.Signals if each == -code), f"signal {-code}")
    hint = ", which is also how the system ends a process when memory runs out" if name == "SIGKILL" else ""
    return f"it was killed by {name}{hint}"


def _end_with_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell starts background commands with it ignored
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGINT)


def follow_supervisor() -> None:
    """Make this child stop when its supervisor is gone. Linux also does that by a signal, but macOS does not."""
    if SUPERVISOR_VARIABLE not in os.environ:
        return

    def watch(supervisor: int) -> None:
        while os.getppid() == supervisor:
            time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(3)
        os._exit(1)

    threading.Thread(target=watch, args=[int(os.environ[SUPERVISOR_VARIABLE])], daemon=True).start()
