"""The rq queue. Its entries are tickets, each good for whichever job is then at the front.

Jobs and their order live in Snell's own records, so single jobs overtake batches on one queue
(the only kind that rq dequeues atomically), and a lost or spare ticket harms nothing.
"""

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from snell_worker.store import WAITING

_LOW, _HIGH = 8, 32  # each claim tops the queue up again, so a few tickets serve any number of jobs
# A worker ignores the function that a ticket names. Those of 0.1 call it, and may still be running during an upgrade.
_RELEASED_FUNCTION = "worker.task.run"


class Tickets:
    def __init__(self, connection: Redis) -> None:
        self.queue = Queue("snell", connection=connection, serializer=JSONSerializer)

    def top_up(self) -> None:
        pipeline = self.queue.connection.pipeline(transaction=False)
        pipeline.zcard(WAITING)
        pipeline.llen(self.queue.key)
        waiting, issued = pipeline.execute()
        if issued < min(waiting, _LOW):
            ticket = Queue.prepare_data(_RELEASED_FUNCTION, timeout=-1, result_ttl=0, failure_ttl=60)
            self.queue.enqueue_many([ticket] * (min(waiting, _HIGH) - issued))
