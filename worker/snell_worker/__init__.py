"""The job store, the queue and the process that prices jobs."""

__all__: list[str] = []
