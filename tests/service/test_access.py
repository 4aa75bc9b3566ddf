import subprocess

import pytest

from benchmarks.server import SNELL, Server, own_environment
from tests.cases import QUICK

ALICE, BOB = ({"Authorization": f"Bearer {key}"} for key in ("first-secret", "second-secret"))


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    flags = "--workers", "0", "--max-queue", "5", "--cors-origins", "https://desk.example"
    server = Server(tmp_path_factory.mktemp("keys"), *flags, SNELL_API_KEYS="first-secret, second-secret")
    yield server.start("/healthz")
    server.stop()


@pytest.mark.parametrize("offered", ["", "Bearer", "Bearer first-secre", "Basic first-secret", "Bearer é".encode()])
@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/laguerre/p-opt", "/v1/batches/x", "/metrics"])
def test_a_key_is_required(guarded, path, offered):
    response = guarded.http.get(path, headers={"Authorization": offered})
    assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_probes_and_pages_need_no_key(guarded):
    assert [guarded.http.get(path).status_code for path in ("/healthz", "/readyz", "/", "/docs")] == [
        200,
        503,
        200,
        200,
    ]


def test_with_keys_any_name_is_served(guarded):
    assert guarded.http.get("/", headers={"Host": "site.example"}).status_code == 200


def test_a_key_sees_only_its_own_work(guarded):
    http, same = guarded.http, {"Idempotency-Key": "same"}
    job, other = (http.post("/v1/jobs", json=QUICK, headers=key | same).headers["Location"] for key in (ALICE, BOB))
    batch = http.post("/v1/batches", json={"requests": [QUICK]}, headers=ALICE).headers["Location"]
    assert job != other
    assert [http.get(path, headers=BOB).status_code for path in (job, batch, f"{batch}/results")] == [404] * 3
    assert [http.delete(path, headers=BOB).status_code for path in (job, batch)] == [404] * 2
    assert [f"/v1/jobs/{each['id']}" for each in http.get("/v1/jobs", headers=BOB).json()["items"]] == [other]
    assert [http.get(path, headers=ALICE).json()["status"] for path in (job, batch)] == ["queued"] * 2
    stored = b"".join(path.read_bytes() for path in [guarded.log, *guarded.data.rglob("*.aof")])
    assert job[-32:].encode() in stored
    assert b"secret" not in stored


def test_a_full_queue_answers_429_but_a_batch_never_locks_a_desk_out(guarded):
    def post(rows):
        return guarded.http.post("/v1/batches", json={"requests": [QUICK] * rows}, headers=ALICE)

    never, fits, later = post(6), post(4), post(2)
    assert (never.status_code, "Retry-After" in never.headers, fits.status_code) == (422, False, 202)
    assert (later.status_code, "Retry-After" in later.headers) == (429, True)
    assert all("queue depth limit of 5" in answer.json()["detail"] for answer in (never, later))
    assert guarded.http.post("/v1/jobs", json=QUICK, headers=ALICE).status_code == 202


def test_cors_origins_are_a_setting(guarded):
    def allowed(origin):
        asked = {
            "Origin": origin,
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization",
        }
        return guarded.http.options("/v1/jobs", headers=asked).headers.get("Access-Control-Allow-Origin")

    assert (allowed("https://desk.example"), allowed("https://other.example")) == ("https://desk.example", None)


def test_without_keys_other_sites_cannot_post(server):
    assert server.http.post("/v1/jobs", json=QUICK, headers={"Origin": "https://other.example"}).status_code == 403
    assert server.http.post("/v1/jobs", json=QUICK, headers={"Origin": server.url}).status_code == 202


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["serve", "--host", "0.0.0.0", "--data-dir", "data"], "--allow-no-keys"),
        (["api", "--host", "0.0.0.0", "--redis-url", "unix:///nowhere"], "SNELL_API_KEYS"),
        (["worker", "--redis-url", "redis://:hunter/2@127.0.0.1"], "percent-encoded"),
    ],
)
def test_unsafe_or_broken_settings_stop_the_start(tmp_path, arguments, message):
    done = subprocess.run(
        [*SNELL, *arguments], cwd=tmp_path, env=own_environment(), capture_output=True, text=True, timeout=30
    )
    assert done.returncode != 0
    assert message in done.stderr
    assert "hunter" not in done.stderr
