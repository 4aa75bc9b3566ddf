"""Named owners, their limits, and what frees the store."""

import pytest
import redis
from click.testing import CliRunner

from benchmarks.server import Server, until
from snell_service.cli import main
from snell_worker.leases import Answer, Leases
from tests.cases import QUICK
from tests.worker.helpers import claim, submit_batch
from tests.worker.test_calibration_queue import HESTON

KEYS = {"SNELL_OWNER_KEYS": "gas:gas-1, gas:gas:2,oil:oil-1", "SNELL_API_KEYS": "plain,gas-1"}


def key(text, **more):
    return {"Authorization": f"Bearer {text}", **more}


GAS, GAS_TOO, OIL, PLAIN = map(key, ("gas-1", "gas:2", "oil-1", "plain"))


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    limits = "--owner-max-queue", "3,oil:2000", "--owner-store-mib", "oil:1"
    server = Server(tmp_path_factory.mktemp("owners"), "--workers", "0", *limits, **KEYS)
    yield server.start("/healthz")
    server.stop()


@pytest.fixture
def desks(shared):
    yield shared
    redis.from_url(shared.store_url).flushall()


def post(server, owner, route="/v1/jobs", body=QUICK):
    return server.http.post(route, json=body, headers=owner)


def listed(server, owner, route="/v1/jobs", **query):
    page = server.http.get(route, params=query, headers=owner).raise_for_status().json()
    following = listed(server, owner, route, **query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else []
    return [item["id"] for item in page["items"]] + following


def test_all_of_an_owners_keys_see_its_jobs_and_no_other_key_does(desks):
    job = post(desks, key("gas-1", **{"Idempotency-Key": "k"}))
    assert post(desks, key("gas:2", **{"Idempotency-Key": "k"})).json()["id"] == job.json()["id"]
    path = job.headers["Location"]
    assert [desks.http.get(path, headers=each).status_code for each in (GAS_TOO, OIL, PLAIN)] == [200, 404, 404]
    assert desks.http.delete(f"{path}?purge=true", headers=OIL).status_code == 404
    assert [len(listed(desks, each)) for each in (GAS_TOO, OIL, PLAIN)] == [1, 0, 0]
    assert desks.http.get("/v1/jobs", headers=key("gas:gas-1")).status_code == 401


def test_a_desk_that_takes_a_name_and_then_a_new_key_keeps_sight_of_everything(desks, serve):
    def api(**keys):
        return serve("--workers", "0", "--redis-url", desks.store_url, probe="/healthz", **keys)

    sent = [("/v1/jobs", QUICK), ("/v1/batches", {"requests": [QUICK]}), ("/v1/calibrations", HESTON)]
    before = [post(desks, key("plain", **{"Idempotency-Key": route}), route, body) for route, body in sent]
    api(SNELL_OWNER_KEYS="metals:plain,metals:new")  # nobody calls it
    until(lambda: "@metals" in redis.from_url(desks.store_url, decode_responses=True).hvals("snell:key_owners"))
    after, new = api(SNELL_OWNER_KEYS="metals:new"), key("new")

    assert after.http.get("/v1/jobs", headers=PLAIN).status_code == 401
    resent = [post(after, key("new", **{"Idempotency-Key": route}), route, body) for route, body in sent]
    assert [each.json() for each in resent] == [each.json() for each in before]
    newest = post(after, new).json()["id"]
    assert listed(after, new, limit=1)[::2] == [newest, before[0].json()["id"]]
    assert listed(after, new, "/v1/batches") == [before[1].json()["id"]]
    for each in before:
        assert after.http.delete(f"{each.headers['Location']}?purge=true", headers=new).json()["status"] == "cancelled"
    assert listed(after, new) == [newest]


def test_an_owner_at_its_limit_of_waiting_jobs_is_told_so_and_holds_up_nobody(desks):
    accepted = [post(desks, each) for each in (GAS, GAS_TOO, GAS, PLAIN, PLAIN, PLAIN)]
    refused = post(desks, GAS, "/v1/calibrations", HESTON)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "2")
    assert "3 waiting jobs for the owner gas" in refused.json()["detail"]
    assert "3 waiting jobs for this key" in post(desks, PLAIN).json()["detail"]
    assert [submit_batch(desks, [QUICK] * rows, headers=GAS).status_code for rows in (4, 2, 2)] == [422, 202, 429]
    assert submit_batch(desks, [QUICK] * 4, headers=OIL).status_code == 202
    desks.http.delete(accepted[0].headers["Location"], headers=GAS)
    assert post(desks, GAS).status_code == 202
    metrics = desks.http.get("/metrics", headers=OIL).text
    assert 'snell_owner_queue_depth{owner="gas"} 5.0' in metrics
    assert 'snell_owner_queue_depth{owner=""} 3.0' in metrics


def test_an_owner_at_its_limit_in_the_store_frees_room_by_purging(desks):
    assert "never fit the limit of 1 MiB" in submit_batch(desks, [QUICK] * 200, headers=OIL).json()["detail"]
    first = submit_batch(desks, [QUICK] * 90, headers=OIL).headers["Location"]
    refused = submit_batch(desks, [QUICK] * 90, headers=OIL)
    assert (refused.status_code, "1 MiB in the store for the owner oil" in refused.json()["detail"]) == (429, True)
    assert post(desks, GAS).status_code == 202
    desks.http.delete(f"{first}?purge=true", headers=OIL)
    assert submit_batch(desks, [QUICK] * 90, headers=OIL).status_code == 202


def test_a_job_that_has_ended_counts_at_its_real_size(desks):
    store, leases, job = redis.from_url(desks.store_url), Leases(desks.store_url), post(desks, OIL)
    reserved = int(store.hget("snell:held", "@oil"))
    leases.finish_and_claim("a", Answer(claim(leases, "a").job_id, "succeeded", f'"{"x" * 1_000}"'), False)
    assert 3_000 < int(store.hget("snell:held", "@oil")) < reserved - 3_000
    post(desks, GAS)  # so that the store is not empty, which would reset the count anyway
    desks.http.delete(f"{job.headers['Location']}?purge=true", headers=OIL)
    assert store.hkeys("snell:held") == [b"@gas"]


@pytest.mark.parametrize(
    ("variables", "flags", "said"),
    [
        ({"SNELL_OWNER_KEYS": "gas:a,secret"}, [], "Entry 2 of SNELL_OWNER_KEYS"),
        ({"SNELL_OWNER_KEYS": "gas:secret oil:secret2"}, [], "Entry 1"),
        ({"SNELL_OWNER_KEYS": "gas:"}, [], "Entry 1"),
        ({"SNELL_OWNER_KEYS": "gas:secret,oil:secret"}, [], "both gas and oil"),
        ({"SNELL_OWNER_KEYS": "gas:secret"}, ["--owner-max-queue", "oil:5"], "'oil', which is not an owner"),
        ({}, ["--owner-store-mib", "1,000"], "one whole number"),
    ],
)
def test_a_mistake_in_keys_or_limits_stops_the_start_and_quotes_no_key(tmp_path, variables, flags, said):
    done = CliRunner().invoke(main, ["serve", "--data-dir", str(tmp_path), "--port", "0", *flags], env=variables)
    assert (done.exit_code, said in done.output, "secret" in done.output) == (1, True, False)
