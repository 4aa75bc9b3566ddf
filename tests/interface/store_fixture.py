"""What a release stores, in every state. At a release, run `python -m tests.interface.store_fixture` and commit it."""

import json
import tempfile
from pathlib import Path

import redis

import snell
from benchmarks.server import Server, until
from snell.intake.parsing import parse_request
from snell_worker import store
from snell_worker.job_store import JobStore
from snell_worker.records import Entry
from snell_worker.submissions import Submission
from tests.cases import QUICK, ROOT, SLOW, request
from tests.interface.kinds import KINDS

_BOOK = """Trade ID,Counterparty,Ccy,Buy/Sell,Quantity,Type,C/P,Strike,Valuation date,Expiry,Spot,Vol,Rate,Fixings
T1,Zürich AG,CHF,Buy,1000,Asian,C,100,2027-01-15,2027-01-22,100,30%,3%,2027-01-14:99|2027-01-15:100
T2,=SUM(A1),EUR,Sell,400,Vanilla,P,100,2027-01-15,2027-01-22,100,25%,3%,
T3,Acme,EUR,Buy,5,Vanilla,P,-1,2027-01-15,2027-01-22,100,25%,3%,
"""
_UNSOLVABLE = request("vanilla", steps=2) | {"solve": {"for": "/model/volatility", "price": -1}}


def _ended(server):
    """Jobs of every kind and a book, priced. Returns what to send again, each with the id that it must get."""
    resends = []
    for route, body in [
        *(("/v1/jobs", {"json": each}) for each in (*KINDS.values(), _UNSOLVABLE)),
        ("/v1/batches", {"content": _BOOK}),
    ]:
        sent = {"url": route, "headers": {"Idempotency-Key": f"key-{len(resends)}"}, **body}
        answer = server.http.post(params={"wait": 60}, **sent).raise_for_status().json()
        assert answer["finished_at"], answer
        resends.append({"sent": sent, "id": answer["id"]})
    return resends


def _batch(server, *requests):
    return server.http.post("/v1/batches", json={"requests": requests}).raise_for_status().json()["id"]


def _stage(server, connection):
    """A batch whose upload broke off after its first row."""
    batch_id, submission = "5" * 24 + "0" * 8, Submission("batch", [Entry.of(parse_request(QUICK))] * 2)
    header = JobStore(server.store_url, 3600, 100)._header(batch_id, ["anyone"], submission, None)
    [(_, fields)] = submission._replace(entries=submission.entries[:1]).pieces()
    outcome, _ = store.Script("submit_batch").call(connection, header, 0, "[]", "[]", "[]", *fields)
    assert outcome == "staged"
    return batch_id


def _dump(connection):
    readers = {
        "hash": connection.hgetall,
        "zset": lambda key: dict(connection.zrange(key, 0, -1, withscores=True)),
        "list": lambda key: connection.lrange(key, 0, -1),
        "string": connection.get,
    }
    return {key: [kind := connection.type(key), readers[kind](key)] for key in sorted(connection.keys("snell:*"))}


def stored(server):
    connection, resends = redis.from_url(server.store_url, decode_responses=True), _ended(server)
    begun = _batch(server, QUICK, SLOW)
    until(
        lambda: (counts := server.http.get(f"/v1/batches/{begun}").json()["counts"])["succeeded"] and counts["running"]
    )
    for worker in server.children("worker"):  # one is pricing and one is idle, and both stay so
        for process in (worker, *worker.children()):
            process.suspend()
    first, second, cancelled = (server.submit(each) for each in (QUICK, KINDS["asian on a history"], QUICK))
    waiting, called_off = _batch(server, QUICK, {}, QUICK), _batch(server, QUICK, QUICK)
    for path in (f"/v1/jobs/{cancelled}", f"/v1/batches/{called_off}"):
        server.http.delete(path).raise_for_status()
    staged = _stage(server, connection)
    book, *batches = (f"/v1/batches/{each}" for each in (resends[-1]["id"], begun, waiting, called_off))
    paths = ["/v1/jobs", f"{book}/totals", *(each + end for each in (book, *batches) for end in ("", "/results"))]
    return {
        "keys": _dump(connection),
        "answers": {path: server.http.get(path).raise_for_status().json() for path in paths},
        "tables": {(path := f"{book}/results?format=csv"): server.http.get(path).text},
        "resends": resends,
        "open": [first, second],
        "open_batches": [begun, waiting],
        "staged": [staged],
    }


def write():
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder), "--workers", "2", "--retention-days", "36500").start()
        try:
            until(lambda: server.http.get("/readyz").json().get("workers") == 2)
            saved = stored(server)
        finally:
            server.kill_everything()
    with (ROOT / f"tests/data/store_{snell.__version__}.json").open("x") as file:  # it is never rewritten
        file.write("{" + ",\n".join(f"{json.dumps(part)}: {json.dumps(saved[part])}" for part in saved) + "}\n")


if __name__ == "__main__":
    write()
