"""The job routes, over real HTTP with real workers."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

import snell
from benchmarks.server import until
from tests.cases import ENDLESS, QUICK, SLOW, assert_passes, digits, hurried, is_long, references, request


def assert_problem(response, status, pointer=None, advice=""):
    assert (response.status_code, response.headers["Content-Type"]) == (status, "application/problem+json")
    problem = response.json()
    assert problem["status"] == status
    assert advice in problem["detail"]
    assert pointer is None or problem["errors"][0]["pointer"] == pointer


def newest(server):
    return [job["id"] for job in server.http.get("/v1/jobs?limit=1").json()["items"]]


@pytest.mark.parametrize("case", references("moving_average"))
def test_reference(server, case):
    assert_passes(case, snell.Result.model_validate(server.price(case["request"])))


def test_a_job_s_life(server):
    accepted = server.http.post("/v1/jobs", json=SLOW | {"label": "mine"})
    assert accepted.status_code == 202
    assert accepted.json()["request"]["contract"]["lag"] == 0
    location, seen = accepted.headers["Location"], []

    def ended():
        response = server.http.get(location)
        seen.append(response.json()["progress"])
        assert ("Retry-After" in response.headers) == (response.json()["finished_at"] is None)
        return response.json()["finished_at"] and response.json()

    job = snell.Job.model_validate(until(ended))
    assert (job.status, job.error, job.result.label) == ("succeeded", None, "mine")
    assert job.created_at <= job.started_at <= job.finished_at
    assert seen == sorted(seen)
    assert any(0 < fraction < 1 for fraction in seen)
    assert seen[-1] == 1
    assert digits(job.result) == digits(snell.price(job.request))


def test_wait_gives_200_when_the_job_ends_and_202_when_it_does_not(server):
    assert server.http.post("/v1/jobs?wait=60", json=QUICK).status_code == 200
    pending = server.http.post("/v1/jobs?wait=0.2", json=ENDLESS)
    assert pending.status_code == 202
    assert server.http.delete(pending.headers["Location"]).json()["status"] == "cancelled"


def test_a_waiting_caller_gets_what_a_later_poll_does(server):
    body = QUICK | {"label": 'a/b "é" \\ \x00\u2028 🙂'}
    waited = server.http.post("/v1/jobs?wait=60", json=body)
    assert waited.json()["result"]["label"] == body["label"]
    assert waited.content == server.http.get(waited.headers["Location"]).content


def test_a_waiting_caller_learns_that_its_job_was_cancelled(server):
    before = newest(server)
    with ThreadPoolExecutor() as pool:
        waited = pool.submit(server.http.post, "/v1/jobs?wait=60", json=ENDLESS)
        [job_id] = until(lambda: (now := newest(server)) != before and now)
        cancelled = server.http.delete(f"/v1/jobs/{job_id}").json()
        assert (waited.result(20).status_code, waited.result().json()) == (200, cancelled)


def test_waiting_requests_hold_no_threads(server):
    job_id, [api] = server.submit(ENDLESS), server.children("api")
    threads = api.num_threads()
    with ThreadPoolExecutor(60) as pool:
        waits = [pool.submit(server.job, job_id, 60) for _ in range(60)]
        until(lambda: len(api.net_connections("tcp")) > 60)
        assert api.num_threads() <= threads + 2
        server.http.delete(f"/v1/jobs/{job_id}")
        assert {wait.result(20)["status"] for wait in waits} == {"cancelled"}


def test_cancelling_frees_the_worker_and_leaves_ended_jobs_alone(server):
    until(lambda: "snell_jobs_running 0.0" in server.http.get("/metrics").text)
    running = [server.submit(ENDLESS) for _ in range(2)]
    until(lambda: all(server.job(job_id)["progress"] > 0 for job_id in running))
    pricing = [server.at_work_on(job_id)[1] for job_id in running]
    queued, behind = server.submit(ENDLESS), server.submit(QUICK)
    for job_id in (queued, *running):
        assert server.http.delete(f"/v1/jobs/{job_id}").json()["status"] == "cancelled"
    assert server.job(behind, wait=30)["status"] == "succeeded"
    until(lambda: all(not each.is_running() or each.cpu_percent(0.3) < 5 for each in pricing), 10)
    assert server.job(queued)["attempts"] == 0
    assert server.job(running[0])["result"] is None
    assert server.http.delete(f"/v1/jobs/{behind}").json()["status"] == "succeeded"


def test_listing_is_newest_first_paged_and_filtered(server):
    ids = [server.submit(QUICK) for _ in range(5)]
    for job_id in ids:
        server.job(job_id, wait=30)
    first = server.http.get("/v1/jobs?limit=3&status=succeeded").json()
    server.price(QUICK)  # a newcomer must not shift the next page
    second = server.http.get(f"/v1/jobs?limit=2&status=succeeded&cursor={first['next_cursor']}").json()
    assert [job["id"] for job in first["items"] + second["items"]] == ids[::-1]
    assert server.http.get("/v1/jobs?status=queued").json() == {"items": [], "next_cursor": None}


GOOD = json.dumps(QUICK)


@pytest.mark.parametrize(
    ("body", "status", "pointer", "advice"),
    [
        (GOOD.replace('"spot": 100', '"spot": NaN'), 422, "/model/spot", "finite"),
        (GOOD.replace('"spot": 100', '"spot": 1e999'), 422, "/model/spot", "finite"),
        (GOOD.replace('"spot": 100', '"spot": true'), 422, "/model/spot", "number"),
        (GOOD.replace('"spot": 100', '"spot": 1' + "0" * 400), 422, "/model/spot", ""),
        (GOOD.replace('"spot": 100', '"spot": 1' + "0" * 9_000), 422, "", "digits"),
        (GOOD.replace('"spot": 100', '"spot": 100, "spot": 90'), 422, "/model/spot", "repeated"),
        (GOOD.replace('"spot"', '"\\ud800": 1, "spot"'), 422, None, ""),
        (GOOD.replace('"greeks"', '"label": "\\ud800", "greeks"'), 422, "/label", "Unicode"),
        (json.dumps(request(window=99)), 422, "/contract/window", "never fills"),
        (GOOD[:-1], 422, "", "line 1"),
        ("", 422, "", "no JSON"),
        (b"\xff\x01{", 422, "", "UTF-8"),
        ("[" * 30 + "1" + "]" * 30, 422, None, "nested"),
        ("[" * 100_000, 422, "", "nested"),
        (GOOD + " " * 2**21, 413, "", "2 MiB"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_input_is_refused_before_anything_is_queued(server, body, status, pointer, advice):
    before = newest(server)
    assert_problem(server.http.post("/v1/jobs", content=body), status, pointer, advice)
    assert newest(server) == before


def test_a_chunked_body_is_limited_too(server):
    assert_problem(server.http.post("/v1/jobs", content=(b" " * 2**16 for _ in range(40))), 413)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_read(server, encoding):
    assert server.http.post("/v1/jobs?wait=30", content=GOOD.encode(encoding)).json()["status"] == "succeeded"


@pytest.mark.parametrize("query", ["wait=61", "wait=nan", "wait=-1", "wiat=1"])
def test_bad_parameters(server, query):
    assert_problem(server.http.post(f"/v1/jobs?{query}", json=QUICK), 422, f"/query/{query[:4]}")


def test_unknown_things_are_problems_too(server):
    for path in ("/v1/jobs/nothing", "/v1/batches/a:rows", "/v1/batches/x/results", "/v2"):
        assert_problem(server.http.get(path), 404)
    wrong_method = server.http.put("/v1/jobs/x")
    assert_problem(wrong_method, 405)
    assert wrong_method.headers["Allow"] == "GET, DELETE"


def test_one_idempotency_key_gives_one_job(server):
    def post(body):
        return server.http.post("/v1/jobs", content=body, headers={"Idempotency-Key": "order {7}: *"})

    with ThreadPoolExecutor(16) as pool:
        assert len({response.json()["id"] for response in pool.map(post, [GOOD] * 16)}) == 1
    assert [post(json.dumps(QUICK, indent=2, sort_keys=True)).json()["id"]] == newest(server)
    assert_problem(post(json.dumps(SLOW)), 422, advice="different body")


@pytest.mark.parametrize("key", ["", "k" * 256])
def test_a_bad_idempotency_key_is_refused(server, key):
    response = server.http.post("/v1/jobs", json=QUICK, headers={"Idempotency-Key": key})
    assert_problem(response, 422, "/header/Idempotency-Key")


def test_p_opt_route(server):
    first = server.http.get("/v1/laguerre/p-opt?order=7&window=1&lag=0").json()
    assert (first["p_opt"], first["relative_error"]) == pytest.approx((9.155, 0.0259), abs=5e-4)
    scaled = server.http.get("/v1/laguerre/p-opt?order=7&window=0.04").json()
    assert (scaled["p_opt"], scaled["cache_hit"]) == (pytest.approx(first["p_opt"] / 0.04), True)
    assert_problem(server.http.get("/v1/laguerre/p-opt?order=0"), 422, "/query/order")


def test_symmetry_route(server):
    answer = server.http.post("/v1/symmetry", json=request("vanilla", strike=90)).json()
    assert (answer["holds"], answer["twin"]["contract"]["right"], answer["twin"]["model"]["spot"]) == (True, "put", 90)
    assert_problem(server.http.post("/v1/symmetry", json=QUICK), 422, "/contract/type")


def test_metrics_and_logs_follow_a_job(server):
    def read():
        families = text_string_to_metric_families(server.http.get("/metrics").text)
        return {
            (sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples
        }

    until(lambda: (now := read())["snell_queue_depth",] == now["snell_jobs_running",] == 0)
    before, job_id = read(), server.submit(QUICK)
    server.job(job_id, wait=30)
    after = read()
    for name in [
        ("snell_jobs_total", "succeeded"),
        ("snell_job_wait_seconds_count",),
        ("snell_job_run_seconds_bucket", "60"),
    ]:
        assert after[name] == before.get(name, 0) + 1
    assert after["snell_workers",] == 2

    def events():
        lines = [json.loads(line) for line in server.log.read_text().splitlines() if job_id in line]
        return {line["event"] for line in lines} == {"job_accepted", "job_started", "job_succeeded"}

    assert until(events)


def test_docs_work_offline_and_their_examples_run(server):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', server.http.get("/docs").text)
    assert len(addresses) >= 2
    assert all(address.startswith("/") and server.http.get(address).is_success for address in addresses)
    for path, operations in server.http.get("/openapi.json").json()["paths"].items():
        content = operations.get("post", {}).get("requestBody", {}).get("content", {})
        for example in content.get("application/json", {}).get("examples", {}).values():
            if "contract" in example["value"] and is_long(example["value"]):
                continue  # `make validation` prices those
            body = hurried(example["value"]) if "contract" in example["value"] else example["value"]
            answer = server.http.post(path, params={} if "symmetry" in path else {"wait": 60}, json=body)
            assert answer.status_code == 200
            assert answer.json().get("status", "succeeded") == "succeeded", answer.text
        if "text/csv" in content:
            assert (
                server.http.post(path + "?wait=60", content=content["text/csv"]["example"]).json()["status"]
                == "succeeded"
            )


def test_the_api_process_has_no_compiler_loaded(server):
    [api] = server.children("api")
    assert not any("llvmlite" in mapping.path for mapping in api.memory_maps())
