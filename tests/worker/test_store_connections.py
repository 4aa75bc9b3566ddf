"""Reaching the store: its durability, TLS with a private CA, and a subscription that follows the primary."""

import asyncio
import json
import signal
import subprocess
from contextlib import suppress
from urllib.parse import quote, urlencode

import pytest
import redis
from structlog.testing import capture_logs

from benchmarks.server import SNELL, free_port, own_environment, until
from benchmarks.stores import SERVICE, RedisServer, replicated, sentinel_for
from snell.errors import SnellError
from snell_worker.connections import connect, connect_async
from snell_worker.end_watcher import EndWatcher
from snell_worker.requirements import check_store
from snell_worker.store import ENDED_CHANNEL
from tests.cases import QUICK
from tests.worker.helpers import events, needs_redis
from tests.worker.test_store_faults import documented_acl, refusal

DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}


@pytest.fixture(scope="module", autouse=True)
def _redis_is_installed():
    needs_redis()


@pytest.fixture
def restricted(tmp_path):
    """A store that is not durable, and the URL of a user who has the documented ACL."""
    with RedisServer(tmp_path) as store:
        store.admin.execute_command(*documented_acl())
        yield store, store.url.replace("//", "//snell:secret@")


@pytest.mark.parametrize(
    ("changed", "with_config", "without_config"),
    [
        ({}, False, False),
        ({"appendonly": "no"}, True, True),
        ({"maxmemory-policy": "allkeys-lru"}, True, True),
        ({"appendfsync": "everysec"}, True, False),
    ],
)
def test_only_appendfsync_needs_config(restricted, changed, with_config, without_config):
    store, restricted_url = restricted
    for name, value in (DURABLE | changed).items():
        store.admin.config_set(name, value)
    warning = [("store_may_lose_jobs", f"it has {name} {value}") for name, value in changed.items()]
    for url, warns in ((store.url, with_config), (restricted_url, without_config)):
        with capture_logs() as lines:
            check_store(connect(url), "api", "worker")
        assert [(line["event"], line["cause"]) for line in lines] == (warning if warns else [])


@pytest.mark.parametrize("role", ["api", "worker"])
def test_a_role_on_its_own_warns_of_a_store_that_may_lose_jobs(restricted, role):
    environment = own_environment(SNELL_REDIS_URL=restricted[1], SNELL_PORT="0")
    with subprocess.Popen([*SNELL, role], env=environment, stderr=subprocess.PIPE) as process:
        try:
            line = json.loads(process.stderr.readline())
        finally:
            process.kill()
    assert (line["event"], line["role"]) == ("store_may_lose_jobs", role)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """A folder with a private CA, a certificate from it for 127.0.0.1, and that one's key, plain and encrypted."""
    folder = tmp_path_factory.mktemp("tls")
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    for command in (
        f"{new} -subj /CN=ca -keyout ca.key -out ca.pem -addext keyUsage=keyCertSign",
        f"{new} -subj /CN=own -keyout own.key -out own.pem -CA ca.pem -CAkey ca.key"
        " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
        "pkey -in own.key -aes128 -passout pass:secret -out locked.key",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def secure(certificates):
    """Makes URLs for a Sentinel and its primary, which both demand a client's certificate."""
    files = {"ca-cert": "ca.pem", "cert": "own.pem", "key": "own.key"}
    tls = [*(f"tls-{kind}-file {certificates / name}" for kind, name in files.items()), "tls-replication yes"]
    usual = {"ssl_ca_certs": "ca.pem", "ssl_certfile": "own.pem", "ssl_keyfile": "locked.key"}
    usual = {name: certificates / file for name, file in usual.items()} | {"ssl_password": "secret"}

    def url(host="127.0.0.1", **changes):
        query = {name: value for name, value in (usual | changes).items() if value is not None}
        return f"rediss+sentinel://{host}:{sentinel_port}/{SERVICE}?{urlencode(query)}"

    with RedisServer(certificates, f"tls-port {(port := free_port())}", *tls):
        watch, sentinel_port = f"sentinel monitor {SERVICE} 127.0.0.1 {port} 1", free_port()
        with RedisServer(certificates, f"tls-port {sentinel_port}", *tls, watch, sentinel=True):
            yield url


def reaches(url):
    """Whether the blocking client, and the async one, reach the primary."""

    async def ping():
        async with connect_async(url) as connection:
            return await connection.ping()

    answers = []
    for attempt in (lambda: connect(url).ping(), lambda: asyncio.run(ping())):
        try:
            answers.append(attempt())
        except redis.ConnectionError:
            answers.append(False)
    return answers


def test_tls_options_reach_the_sentinels_and_the_primary(secure, certificates):
    for url in (
        secure(),
        secure(ssl_ca_certs=None, ssl_ca_data=(certificates / "ca.pem").read_text()),
        secure(ssl_ca_certs=None, ssl_cert_reqs="none"),
        secure("localhost", ssl_check_hostname="false"),
        secure(ssl_min_version=772, ssl_ciphers="HIGH", ssl_include_verify_flags="VERIFY_X509_STRICT"),
    ):
        assert reaches(url) == [True, True], url
    for url in (secure(ssl_ca_certs=None), secure(ssl_certfile=None, ssl_keyfile=None), secure("localhost")):
        assert reaches(url) == [False, False], url


def test_a_service_prices_through_a_private_ca_and_warns_once_about_its_store(serve, secure):
    server = serve("--redis-url", secure(), "--workers", "1")
    assert server.price(QUICK)["price"] > 0
    assert [line["role"] for line in events(server, "store_may_lose_jobs")] == ["supervisor"]
    assert "secret" not in server.log.read_text()


@pytest.mark.parametrize("start", ["rediss+sentinel://:secret@127.0.0.1:1/desk", "valkeys://:secret@127.0.0.1:1"])
@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("ssl_ca_certs=DIR/none?ssl_password=secret", r"ssl_ca_certs cannot be read \(No such file"),
        ("ssl_ca_certs=DIR/own.key", "ssl_ca_certs must be a file of PEM"),
        ("ssl_ca_path=DIR/ca.pem", "ssl_ca_path cannot be read"),
        ("ssl_ca_data=secret", "ssl_ca_data must be"),
        ("ssl_certfile=DIR/own.pem&ssl_keyfile=DIR/none", "ssl_keyfile cannot be read"),
        ("ssl_certfile=DIR/own.pem&ssl_keyfile=DIR/ca.key", "certificate and its key"),
        ("ssl_certfile=DIR/own.pem&ssl_keyfile=DIR/locked.key", "needs its ssl_password"),
        ("ssl_certfile=DIR/own.pem&ssl_keyfile=DIR/locked.key&ssl_password=secrets", "needs its ssl_password"),
        ("ssl_keyfile=DIR/own.key", "needs ssl_certfile"),
        ("ssl_cert_reqs=secret", "required, optional or none"),
        ("ssl_check_hostname=flase", "true or false"),
        ("ssl_min_version=1.3", "772 for TLS 1.3"),
        ("ssl_ciphers=secret", "ssl_ciphers must be"),
        ("ssl_exclude_verify_flags=secret", "VerifyFlags"),
        ("ssl_secret=1", "unknown TLS option. Use ssl_ca_certs"),
    ],
)
def test_a_bad_tls_option_is_named_and_never_quoted(certificates, start, query, words):
    with pytest.raises(SnellError, match=words) as raised:
        connect(f"{start}?{query.replace('DIR', quote(str(certificates)))}")
    assert "secret" not in str(raised.value)


def test_a_role_with_a_bad_tls_option_does_not_start(secure):
    assert "ssl_ca_certs cannot be read" in refusal("worker", secure(ssl_ca_certs="missing.pem"))
    assert "must start with rediss://" in refusal("api", secure().replace("rediss", "redis"))


def subscribers(store):
    return dict(store.admin.pubsub_numsub(ENDED_CHANNEL))[ENDED_CHANNEL]


@pytest.mark.parametrize("planned", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_the_subscription_follows_the_primary(tmp_path, planned):
    async def fail_over(url, primary, replica):
        connection = connect_async(url)
        watcher = EndWatcher(connection)
        listening = asyncio.create_task(watcher.listen())
        await asyncio.to_thread(until, lambda: subscribers(primary))
        if planned:
            # Sentinel would in the end drop the old primary's clients, and so move even a subscription with no check.
            primary.admin.execute_command("ACL", "SETUSER", "default", "-client|kill", "-slaveof", "-replicaof")
            sentinel = redis.from_url("redis://" + url.split(",")[1].partition("/")[0])
            sentinel.execute_command("SENTINEL FAILOVER", SERVICE)
        else:
            primary.process.send_signal(signal.SIGSTOP)
        await asyncio.to_thread(until, lambda: subscribers(replica))
        with watcher.watch("a job") as ended:
            assert replica.admin.publish(ENDED_CHANNEL, "a job") == 1
            await asyncio.wait_for(ended.wait(), 60)
        primary.process.send_signal(signal.SIGCONT)
        await asyncio.to_thread(until, lambda: not subscribers(primary))
        listening.cancel()
        with suppress(asyncio.CancelledError):
            await listening
        await connection.aclose()

    with replicated(tmp_path) as (primary, replica), sentinel_for(primary, tmp_path, 5 if planned else 1) as url:
        asyncio.run(fail_over(url, primary, replica))
