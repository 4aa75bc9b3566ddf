"""For tests that disturb a running service."""

import json
import os
import re
import shutil
from functools import cache

import psutil
import pytest

import snell
from benchmarks.server import until
from tests.cases import SLOW, digits


def needs_redis():
    if not shutil.which("redis-server"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No redis-server on PATH")


def events(server, name):
    *complete, _ = server.log.read_text().split("\n")  # the last line may still be being written
    lines = [json.loads(line) for line in complete if line.startswith("{")]
    return [line for line in lines if line["event"] == name]


def metric(server, name):
    return float(re.search(rf"^{name} (.+)$", server.http.get("/metrics").text, re.MULTILINE)[1])


def claim(leases, holder):
    return leases.finish_and_claim(holder, None, wants_more=True)[1]


def pass_retention(connection):
    """Make everything that has ended due for deletion. A short retention would race with the test's own reads."""
    connection.zadd("snell:expiry", dict.fromkeys(connection.zrange("snell:expiry", 0, -1), 0))


def submit_batch(server, requests, **options):
    return server.http.post("/v1/batches", json={"requests": requests}, **options)


def finished(server, batch):
    """The batch once it has ended."""
    return until(lambda: (state := server.http.get(f"{batch}?wait=5").json()).get("finished_at") and state, 120)


def busy(server, job_id, attempt=1):
    """The worker and its child, once they are at work on this attempt."""
    until(lambda: (job := server.job(job_id))["attempts"] == attempt and job["progress"] > 0)
    return server.at_work_on(job_id)


def frozen_mid_job(server):
    """Submit a slow job and freeze its process part way. Returns the job's id, the worker and the process."""

    def attempt():
        worker, process = busy(server, job_id := server.submit(SLOW))
        process.suspend()
        until(lambda: process.status() == psutil.STATUS_STOPPED)
        if server.job(job_id)["status"] == "running":
            return job_id, worker, process
        process.resume()  # the job ended first

    return until(attempt, 120)


@cache
def undisturbed(text):
    return digits(snell.price(json.loads(text)))


def assert_same_digits(job):
    assert job["status"] == "succeeded"
    assert digits(snell.Result.model_validate(job["result"])) == undisturbed(json.dumps(job["request"]))
