"""The commands as a scheduler runs them: with a key, a time limit, reruns and SIGTERM."""

import csv
import http.server
import json
import re
import signal
import subprocess
import threading

import pytest
import redis
from click.testing import CliRunner

from benchmarks.server import SNELL, Server, free_port, own_environment, until
from snell_service.cli import main
from tests.cases import ENDLESS, QUICK, ROOT

EXAMPLES = ROOT / "examples"
ROUTES = {"price": "/v1/jobs", "calibrate": "/v1/calibrations", "batch": "/v1/batches"}


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """A service with no worker."""
    server = Server(tmp_path_factory.mktemp("idle"), "--workers", "0").start("/healthz")
    yield server
    server.stop()


@pytest.fixture
def files(tmp_path):
    (job := tmp_path / "job.json").write_text(json.dumps(QUICK))
    (book := tmp_path / "book.json").write_text(json.dumps([QUICK, QUICK]))
    return {"price": job, "calibrate": EXAMPLES / "calibration/heston.json", "batch": book}


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, env={"SNELL_API_KEY": None})


def id_in(text):
    [work_id] = set(re.findall(r"\b[0-9a-f]{32}\b", text))
    return work_id


def status(server, command, work_id):
    return server.http.get(f"{ROUTES[command]}/{work_id}").json()["status"]


@pytest.mark.parametrize("command", ROUTES)
def test_a_timeout_without_a_key_names_the_work_and_cancels_it(idle, files, command):
    done = run(command, files[command], "--url", idle.url, "--timeout", 0.5)
    work_id, lines = id_in(done.stderr), done.stderr.splitlines()
    assert (done.exit_code, status(idle, command, work_id)) == (124, "cancelled")
    assert f"{work_id} is accepted" in done.stderr
    assert done.stderr.count("no worker") == 1
    assert re.search(f"Timed out after 0.5 s. .* {work_id} was cancelled", lines[-1])


@pytest.mark.parametrize("command", ROUTES)
def test_a_timeout_with_a_key_leaves_the_work_and_a_rerun_says_if_it_was_cancelled(idle, files, command):
    arguments = command, files[command], "--url", idle.url, "--idempotency-key", command, "--timeout"
    first, second = run(*arguments, 0.3), run(*arguments, 0.3)
    work_id = id_in(first.stderr + second.stderr)
    assert (first.exit_code, second.exit_code, first.stdout, status(idle, command, work_id)) == (124, 124, "", "queued")
    assert "again with the same --idempotency-key" in first.stderr
    idle.http.delete(f"{ROUTES[command]}/{work_id}")
    third = run(*arguments, 60)
    assert (third.exit_code, "no worker" in third.stderr) == (1, False)
    assert re.search(f"{work_id} was cancelled.* give a new key", third.stderr)


@pytest.mark.slow
def test_a_rerun_picks_up_what_timed_out(serve, files):
    server = serve("--workers", "0", probe="/healthz")
    arguments = ["batch", files["batch"], "--url", server.url, "--idempotency-key", "eod"]
    work_id = id_in(run(*arguments, "--timeout", 0.3).stderr)
    server.add_workers()
    done = run(*arguments)
    assert (done.exit_code, id_in(done.stderr), done.stdout.count("succeeded")) == (0, work_id, 2)
    assert len(server.http.get("/v1/jobs").json()["items"]) == 2


def test_a_book_with_market_files_is_priced_once_and_its_key_fits_no_other(server, tmp_path):
    header = "type,right,strike,maturity,steps,spot,rate,model\n"
    (book := tmp_path / "book.csv").write_text(header + "vanilla,put,40,1,5,36,6%,@fitted\n")
    (model := tmp_path / "fitted.json").write_text(
        '{"type": "black_scholes", "spot": 36, "rate": 0.06, "volatility": 0.2}'
    )
    arguments = "batch", book, "--market", model, "--url", server.url, "--idempotency-key", tmp_path.name
    first, second = run(*arguments), run(*arguments)
    assert (first.exit_code, second.exit_code, first.stdout) == (0, 0, second.stdout), first.stderr
    assert id_in(first.stderr) == id_in(second.stderr)
    assert "no worker" not in first.stderr
    for file, old, new in ((model, "0.2", "0.3"), (book, "put", "call")):
        file.write_text((text := file.read_text()).replace(old, new))
        done = run(*arguments)
        assert (done.exit_code, done.stdout) == (2, "")
        assert "--idempotency-key was already used for another book" in done.stderr
        file.write_text(text)


@pytest.mark.parametrize("keyed", [False, True])
def test_sigterm_is_treated_as_the_timeout_is(server, tmp_path, keyed):
    (book := tmp_path / "book.json").write_text(json.dumps([QUICK, ENDLESS]))
    key, out = ["--idempotency-key", tmp_path.name] if keyed else [], tmp_path / "out.csv"
    command = [*SNELL, "batch", book, "--out", out, "--url", server.url, *key]
    with subprocess.Popen(command, env=own_environment(), stderr=subprocess.PIPE, text=True) as process:
        try:
            batch = f"/v1/batches/{id_in(process.stderr.readline())}"
            until(lambda: server.http.get(batch).json()["counts"]["succeeded"])
        finally:
            process.send_signal(signal.SIGTERM)
        process.communicate()
    found = server.http.get(batch).json()["status"]
    server.http.delete(batch)
    assert (process.returncode, found, out.exists()) == (143, "running" if keyed else "cancelled", not keyed)
    if not keyed:
        rows = csv.DictReader(out.read_text("utf-8-sig").splitlines())
        assert [row["status"] for row in rows] == ["succeeded", "cancelled"]


def test_a_full_store_does_not_hide_that_there_is_no_worker(idle, files):
    arguments = "price", files["price"], "--url", idle.url, "--idempotency-key", "full", "--timeout", 0.3
    run(*arguments)
    store = redis.from_url(idle.store_url)
    limit = store.config_get("maxmemory")["maxmemory"]
    store.config_set("maxmemory", 1)
    try:
        assert "full" in idle.http.get("/readyz").json()["detail"]
        assert "no worker" in run(*arguments).stderr
    finally:
        store.config_set("maxmemory", limit)


@pytest.mark.parametrize("key", [[], ["--idempotency-key", "k"]])
def test_the_timeout_covers_a_service_that_is_down(files, key):
    done = run("batch", files["batch"], "--url", f"http://127.0.0.1:{free_port()}", "--timeout", 0.3, *key)
    assert (done.exit_code, done.stdout) == (124, "")
    assert "Timed out after 0.3 s. Cannot reach" in done.stderr


def test_work_whose_acceptance_is_not_heard_in_time_is_still_cancelled(idle, files):
    accepted, finished = [], threading.Event()

    class Proxy(http.server.BaseHTTPRequestHandler):
        """Never passes on the answer to the first submission."""

        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name: self.headers[name] for name in ("Idempotency-Key",) if name in self.headers}
            answer = idle.http.request(self.command, self.path, content=body, headers=headers)
            if not accepted:
                accepted.append(answer.json()["id"])
                finished.wait()
                return
            self.send_response(answer.status_code)
            self.end_headers()
            self.wfile.write(answer.content)

        do_POST = do_GET = do_DELETE = relay  # noqa: N815

        def log_message(self, *_):
            """Its lines would be mixed with the command's."""

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        done = run("price", files["price"], "--url", f"http://127.0.0.1:{proxy.server_port}", "--timeout", 0.2)
        finished.set()
        proxy.shutdown()
    assert (done.exit_code, [id_in(done.stderr)], status(idle, "price", *accepted)) == (124, accepted, "cancelled")


@pytest.mark.parametrize("command", ROUTES)
@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--timeout", "5", "give --url"),
        ("--idempotency-key", "k", "give --url"),
        *(("--timeout", value, "above 0") for value in ("0", "-1", "nan", "inf")),
        *(("--idempotency-key", value, "1 to 255") for value in ("", " k", "clé", "k" * 256)),
    ],
)
def test_a_flag_that_cannot_be_honoured_is_refused(files, command, flag, value, words):
    done = run(command, files[command], flag, value)
    assert (done.exit_code, flag in done.stderr, words in done.stderr) == (2, True, True)
