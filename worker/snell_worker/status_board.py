"""Memory that a worker shares with its pricing process, so that pricing never waits for the store."""

import ctypes
import math
import mmap
from typing import Self


class StatusBoard(ctypes.Structure):
    """Jobs are told apart by a serial number, so a message about one is never mistaken for one about the next."""

    # Written by the pricing process
    ready: bool  # it can take jobs
    pulse: int  # counts up about once a second, while it is not pricing
    serial: int  # 0 while it holds no job
    job_id: bytes
    progress: float
    hung_at: float  # when the job will count as hung, on the monotonic clock; infinite between jobs
    # Written by the worker
    unwanted: int  # the serial of a job that was cancelled, or given to another worker
    stopping: bool

    _fields_ = (
        ("ready", ctypes.c_bool),
        ("pulse", ctypes.c_int64),
        ("serial", ctypes.c_int64),
        ("job_id", ctypes.c_char * 64),
        ("progress", ctypes.c_double),
        ("hung_at", ctypes.c_double),
        ("unwanted", ctypes.c_int64),
        ("stopping", ctypes.c_bool),
    )

    @classmethod
    def shared(cls) -> Self:
        """Make a board in memory that stays shared across a fork."""
        board = cls.from_buffer(mmap.mmap(-1, ctypes.sizeof(cls)))
        board.hung_at = math.inf
        return board

    def post(self, serial: int, job_id: str, hung_at: float) -> None:
        self.serial = 0  # so that the worker never pairs the last job's serial with this job's id
        self.job_id, self.progress, self.hung_at = job_id.encode(), 0.0, hung_at
        self.serial = serial
