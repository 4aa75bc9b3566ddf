"""For tests that disturb a running service."""

import json
import os
import shutil
from functools import cache

import pytest

import snell
from benchmarks.server import until
from tests.cases import digits


def needs_redis():
    if not shutil.which("redis-server"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No redis-server on PATH")


def events(server, name):
    lines = [json.loads(line) for line in server.log.read_text().splitlines() if line.startswith("{")]
    return [line for line in lines if line["event"] == name]


def submit_batch(server, requests, **options):
    return server.http.post("/v1/batches", json={"requests": requests}, **options)


def finished(server, batch):
    """The batch once it has ended."""
    return until(lambda: (state := server.http.get(f"{batch}?wait=5").json()).get("finished_at") and state, 120)


def busy(server, job_id, attempt=1):
    """The worker and its child, once they are at work on this attempt."""
    until(lambda: (job := server.job(job_id))["attempts"] == attempt and job["progress"] > 0)
    return server.at_work_on(job_id)


@cache
def undisturbed(text):
    return digits(snell.price(json.loads(text)))


def assert_same_digits(job):
    assert job["status"] == "succeeded"
    assert digits(snell.Result.model_validate(job["result"])) == undisturbed(json.dumps(job["request"]))
