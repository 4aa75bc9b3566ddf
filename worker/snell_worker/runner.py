"""A worker. It warms the kernels once, forks a pricing process, and looks after that and its lease."""

import gc
import math
import multiprocessing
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

from snell.calibration.calibrator import load_fitters
from snell.pricing.warm_up import warm_up_soon
from snell.runtime.threads import pin_blas
from snell_worker.leases import Leases
from snell_worker.pricing_process import PricingProcess
from snell_worker.status_board import StatusBoard

NICENESS = 12  # pricing runs at a low priority, so that the API and the store stay responsive
_TICK_SECONDS = 0.1  # how often a lease is renewed, and so how soon a cancellation is noticed
_BUSY_TICK_SECONDS = 0.005  # the pause instead while the store has more cleaning to do
_CHECK_IN_SECONDS = 1.0
_GRACE_SECONDS = 1.5  # how long a process gets to stop by itself before it is killed
_MOST_SILENT_CHECK_INS = 8  # an idle process shows a pulse about once a check-in, so after this many it has hung

log = structlog.get_logger()


class _Child:
    """The pricing process, as its parent sees it."""

    def __init__(self, url: str, threads: int | None) -> None:
        self.holder, self.board = uuid.uuid4().hex, StatusBoard.shared()
        self.loss_cause: str | None = None  # why it died, unless it was stopped on purpose
        self.killed, self.unwanted_since, self.last_serial = False, math.inf, 0
        self._pulse, self._silent_for = 0, 0
        (self._pipe, held_open), parent = os.pipe(), os.getpid()  # the pipe closes when the child ends
        self.pid = os.fork()
        if self.pid == 0:
            self._run(url, threads, parent)
        os.close(held_open)

    def _run(self, url: str, threads: int | None, parent: int) -> NoReturn:
        try:
            for number in (signal.SIGINT, signal.SIGTERM):  # a terminal or systemd sends these to the whole group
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

    def kill(self, loss_cause: str | None) -> None:
        if not self.killed:
            self.killed, self.loss_cause = True, loss_cause
            os.kill(self.pid, signal.SIGKILL)

    def take_pulse(self) -> None:
        """Kill an idle process that has gone silent. Time is counted in check-ins, to leave out any outage."""
        silent = self.board.pulse == self._pulse and self.board.hung_at == math.inf
        self._pulse, self._silent_for = self.board.pulse, self._silent_for + 1 if silent else 0
        if self._silent_for == _MOST_SILENT_CHECK_INS:
            log.warning("pricing_process_lost", cause="it stopped answering between jobs")
            self.kill(loss_cause="its process stopped answering")  # it may have claimed a job just before it hung

    def reap(self) -> None:
        killed, self.killed = self.killed, True
        code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        os.close(self._pipe)
        if code and not killed:
            ending = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
            self.loss_cause = f"its process {ending}"
            log.warning("pricing_process_lost", cause=self.loss_cause)


class _Worker:
    def __init__(self, url: str, threads: int | None) -> None:
        self._url, self._threads = url, threads
        self._leases = Leases(url)
        self._name = self._leases.new_worker_name()
        self._ended: list[_Child] = []  # processes that have ended, and whose jobs are still to be given back
        self._stop_at: float | None = None
        self._check_in_at = 0.0
        self._store_error, self._interrupted = "", False
        self._child = _Child(url, threads)

    def run(self) -> None:
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGTERM, self._stop)
        log.info("worker_warm", worker=self._name)
        while True:
            if self._child.has_ended(within=_BUSY_TICK_SECONDS if self._check_in_at == 0 else _TICK_SECONDS):
                self._child.reap()
                self._ended.append(self._child)
                if self._stop_at is not None:
                    break
                time.sleep(0 if self._child.board.ready else 1)  # pause if it died while starting
                self._child = _Child(self._url, self._threads)
            self._kill_if_overdue(self._child)
            multiprocessing.active_children()  # reaps those that compiled the kernels on a first start
            self._tell_store(self._child)
        with suppress(RedisError):
            self._release_ended()
            self._leases.sign_off(self._name)

    def _stop(self, number: int, _: FrameType | None) -> None:
        """SIGTERM lets the running job finish. SIGINT puts it back in the queue."""
        self._stop_at = self._stop_at or time.monotonic()
        self._child.board.stopping = True
        if number == signal.SIGINT and self._child.board.serial:
            self._child.kill(loss_cause=None)
        self._interrupted |= number == signal.SIGINT

    def _kill_if_overdue(self, child: _Child) -> None:
        now, board = time.monotonic(), child.board
        if now > board.hung_at:
            child.kill(loss_cause="it ran far past its max_seconds")
        elif (
            board.serial == board.unwanted and board.hung_at < math.inf and now > child.unwanted_since + _GRACE_SECONDS
        ):
            child.kill(loss_cause=None)
        elif self._stop_at is not None:
            board.stopping = True
            # An idle process leaves within a second, unless the store is out of reach.
            if (self._interrupted or not board.serial) and now > self._stop_at + _GRACE_SECONDS:
                child.kill(loss_cause=None)

    def _tell_store(self, child: _Child) -> None:
        board = child.board
        try:
            self._release_ended()
            serial, job_id, progress = board.serial, board.job_id.decode(), board.progress
            # A job that began within the last tick needs no renewal yet, which saves short jobs a write to disk.
            same_job, child.last_serial = serial == child.last_serial == board.serial, serial
            needs_renewal = serial and same_job and serial != board.unwanted
            if needs_renewal and not self._leases.renew(child.holder, job_id, progress):
                board.unwanted, child.unwanted_since = serial, time.monotonic()
            if board.ready and time.monotonic() >= self._check_in_at:
                more = self._leases.check_in(self._name, child.holder)
                self._check_in_at = 0.0 if more else time.monotonic() + _CHECK_IN_SECONDS
                self._log_store_error("")
                if not more:
                    child.take_pulse()
        except RedisError as error:
            self._check_in_at = time.monotonic()
            self._log_store_error(str(error))

    def _release_ended(self) -> None:
        while self._ended:
            child = self._ended[0]
            self._leases.release(child.holder, child.loss_cause)
            self._ended.pop(0)

    def _log_store_error(self, cause: str) -> None:
        """Log an error when it first appears, and again when it clears, which an empty `cause` stands for."""
        if cause != self._store_error:
            (log.warning if cause else log.info)("store_unavailable" if cause else "store_available", cause=cause)
        self._store_error = cause


def work(url: str, threads: int | None, on_compile: Callable[[], object]) -> None:
    """Serve jobs until SIGINT or SIGTERM, through any outage of the store."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # numba's compiler would swallow a KeyboardInterrupt
    pin_blas()
    warm_up_soon(on_compile, NICENESS)
    load_fitters()
    gc.freeze()  # otherwise the child's garbage collector would write to, and so copy, the parent's memory
    _Worker(url, threads).run()
