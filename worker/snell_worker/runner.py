"""A worker. It warms the kernels once, forks a pricing process, and looks after that and its lease."""

import gc
import math
import os
import select
import signal
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import NoReturn

import structlog
from redis import RedisError

from snell.pricing.warm_up import warm_up
from snell.runtime.threads import pin_blas
from snell_worker.leases import Leases
from snell_worker.pricing_process import PricingProcess
from snell_worker.status_board import StatusBoard

NICENESS = 12  # polls and the store come before arithmetic
_TICK, _CHECK_IN_SECONDS = 0.1, 1.0
_GRACE_SECONDS = 1.5  # for a process to leave a job that nobody wants
_MOST_SILENT_CHECK_INS = 8

log = structlog.get_logger()


class _Child:
    def __init__(self, url: str, threads: int | None) -> None:
        self.holder, self.board = uuid.uuid4().hex, StatusBoard.shared()
        self.blame: str | None = None
        self.killed, self.unwanted_since, self.seen = False, math.inf, 0
        self._pulse, self._silent_for = 0, 0
        (self._pipe, held_open), parent = os.pipe(), os.getpid()
        self.pid = os.fork()
        if self.pid == 0:
            self._run(url, threads, parent)
        os.close(held_open)

    def _run(self, url: str, threads: int | None, parent: int) -> NoReturn:
        try:
            for number in (signal.SIGINT, signal.SIGTERM):  # a terminal or systemd signals it too
                signal.signal(number, signal.SIG_IGN)
            os.nice(max(NICENESS - os.nice(0), 0))
            PricingProcess(url, self.holder, threads, self.board, parent).run()
            os._exit(0)
        except BaseException:
            log.exception("pricing_process_failed")
        finally:
            os._exit(1)

    def has_ended(self, within: float) -> bool:
        return bool(select.select([self._pipe], [], [], within)[0])

    def kill(self, blame: str | None) -> None:
        if not self.killed:
            self.killed, self.blame = True, blame
            os.kill(self.pid, signal.SIGKILL)

    def take_pulse(self) -> None:
        """Counted in check-ins and not in seconds, so that neither an outage nor a frozen host looks like a hang."""
        silent = self.board.pulse == self._pulse and self.board.hung_at == math.inf
        self._pulse, self._silent_for = self.board.pulse, self._silent_for + 1 if silent else 0
        if self._silent_for == _MOST_SILENT_CHECK_INS:
            log.warning("pricing_process_lost", cause="it stopped answering between jobs")
            self.kill(blame="its process stopped answering")  # it may have claimed a job just before it hung

    def reap(self) -> None:
        killed, self.killed = self.killed, True
        code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        os.close(self._pipe)
        if code and not killed:
            ending = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
            self.blame = f"its process {ending}"
            log.warning("pricing_process_lost", cause=self.blame)


class _Worker:
    def __init__(self, url: str, threads: int | None) -> None:
        self._url, self._threads = url, threads
        self._name, self._leases = uuid.uuid4().hex, Leases(url)
        self._ended: list[_Child] = []  # whose jobs the store has yet to be told of
        self._stop_at: float | None = None
        self._check_in_at = 0.0
        self._trouble, self._interrupted = "", False
        self._child = _Child(url, threads)

    def run(self) -> None:
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGTERM, self._stop)
        log.info("worker_warm", worker=self._name)
        while True:
            if self._child.has_ended(within=0.005 if self._check_in_at == 0 else _TICK):
                self._child.reap()
                self._ended.append(self._child)
                if self._stop_at is not None:
                    break
                time.sleep(0 if self._child.board.ready else 1)  # one that cannot even start must not spin
                self._child = _Child(self._url, self._threads)
            self._watch(self._child)
            self._tell_store(self._child)
        with suppress(RedisError):
            self._release_ended()
            self._leases.sign_off(self._name)

    def _stop(self, number: int, _: FrameType | None) -> None:
        """SIGTERM lets the running job finish. SIGINT puts it back in the queue."""
        self._stop_at = self._stop_at or time.monotonic()
        self._child.board.stopping = True
        if number == signal.SIGINT and self._child.board.serial:
            self._child.kill(blame=None)
        self._interrupted |= number == signal.SIGINT

    def _watch(self, child: _Child) -> None:
        now, board = time.monotonic(), child.board
        if now > board.hung_at:
            child.kill(blame="it ran far past its max_seconds")
        elif (
            board.serial == board.unwanted and board.hung_at < math.inf and now > child.unwanted_since + _GRACE_SECONDS
        ):
            child.kill(blame=None)
        elif self._stop_at is not None:
            board.stopping = True
            # An idle process leaves within a second, unless the store is out of reach.
            if (self._interrupted or not board.serial) and now > self._stop_at + _GRACE_SECONDS:
                child.kill(blame=None)

    def _tell_store(self, child: _Child) -> None:
        board = child.board
        try:
            self._release_ended()
            serial, job_id, progress = board.serial, board.job_id.decode(), board.progress
            # A job begun since the last look needs no renewal yet, and each write makes the pricing wait for the disk.
            current, child.seen = serial and serial == child.seen == board.serial and serial != board.unwanted, serial
            if current and not self._leases.renew(child.holder, job_id, progress):
                board.unwanted, child.unwanted_since = serial, time.monotonic()
            if board.ready and time.monotonic() >= self._check_in_at:
                more = self._leases.check_in(self._name, child.holder)
                self._check_in_at = 0.0 if more else time.monotonic() + _CHECK_IN_SECONDS
                self._note_trouble("")
                if not more:
                    child.take_pulse()
        except RedisError as error:
            self._check_in_at = time.monotonic()
            self._note_trouble(str(error))

    def _release_ended(self) -> None:
        while self._ended:
            child = self._ended[0]
            self._leases.release(child.holder, child.blame)
            self._ended.pop(0)

    def _note_trouble(self, cause: str) -> None:
        """Once, and not at every try."""
        if cause != self._trouble:
            (log.warning if cause else log.info)("store_unavailable" if cause else "store_available", cause=cause)
        self._trouble = cause


def work(url: str, threads: int | None, on_compile: Callable[[], object]) -> None:
    """Serve jobs until SIGINT or SIGTERM, through any outage of the store."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # an exception would be lost inside the compiler
    pin_blas()
    warm_up(on_compile)
    gc.freeze()  # or the child's collector would touch, and so copy, the parent's pages
    _Worker(url, threads).run()
