"""Loading modules quickly, which is most of a small command's time."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """For imports. They make many objects that are never garbage, which the collector would search again and again."""
    # Snell runs BLAS on one thread. Left alone, it would start a thread for each core, and they would spin for a while.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
