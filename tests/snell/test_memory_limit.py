"""Under a memory limit, a job gives the same digits as without one, or fails at once and says why."""

import json
import re
import subprocess
import tracemalloc

import pytest

import snell
from benchmarks.server import SNELL
from snell.errors import NotEnoughMemoryError
from snell.methods.planning.memory import bytes_per_path
from tests.cases import request
from tests.confinement import memory_limited
from tests.snell.test_footprint import CASES


def job(training_paths):
    method = {"training_paths": training_paths, "pricing_paths": 1_024, "max_seconds": 600}  # a busy machine is slow
    return request("vanilla", steps=100, method=method)


def price_within(mib, data):
    with memory_limited(mib) as confined:
        command = [*confined, *SNELL, "price", "-", "--json"]
        return subprocess.run(command, input=json.dumps(data), capture_output=True, text=True)


def test_a_job_past_a_real_limit_says_what_to_change():
    done = price_within(400, job(1_000_000))
    assert done.returncode == 1
    assert re.search(r"needs at least [\d,]+ MiB .* limit is 400 MiB\. Raise the limit to [\d,]+ MiB, or", done.stderr)
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_either_piece_of_advice_lets_the_job_finish():
    refusal = price_within(400, job(220_000)).stderr
    mib, paths = (int(text.replace(",", "")) for text in re.search(r"to (\S+) MiB.* at most (\S+)", refusal).groups())
    assert price_within(400, job(paths)).returncode == 0
    assert json.loads(price_within(mib, job(220_000)).stdout)["price"] == snell.price(job(220_000)).price


def test_a_job_that_fits_is_not_refused_on_its_upper_estimate(monkeypatch):
    unlimited = snell.price(job(16_384))
    monkeypatch.setattr("snell.methods.planning.memory.memory_limit", lambda: 200 * 2**20)
    monkeypatch.setattr("snell.methods.planning.memory.memory_held", lambda: 150 * 2**20)
    limited = snell.price(job(16_384))
    assert (limited.price, limited.interval) == (unlimited.price, unlimited.interval)


def test_paths_that_snell_chose_are_not_cut_to_fit(monkeypatch):
    monkeypatch.setattr("snell.methods.planning.memory.memory_limit", lambda: 100 * 2**20)
    with pytest.raises(NotEnoughMemoryError, match=r"limit is 100 MiB.* or use fewer steps"):
        snell.price(request(steps=2_000))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_job_allocates_all_that_a_refusal_would_count(monkeypatch, case):
    counted = []

    def count(problem, scheme, draw, *_):
        counted.append(draw.paths * bytes_per_path(problem, scheme, draw))

    monkeypatch.setattr("snell.methods.planning.planner.check_memory", count)
    monkeypatch.setattr("snell.methods.planning.draws.block_size", lambda *_, **__: 1_024)  # so the paths dominate
    tracemalloc.start()
    try:
        snell.price(case | {"method": case["method"] | {"training_paths": 16_384, "pricing_paths": 1_024}}, threads=1)
        assert 0 < max(counted) <= tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
