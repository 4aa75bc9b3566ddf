"""When a child of `snell serve` exits, the log says why."""

import subprocess
from pathlib import Path

import pytest

from benchmarks.server import SNELL, Server, own_environment, until
from tests.cases import QUICK
from tests.confinement import small_disk
from tests.worker.helpers import events


def refusal_to_serve(folder, prefix=()):
    command = [*prefix, *SNELL, "serve", "--port", "0", "--workers", "0", "--data-dir", folder]
    done = subprocess.run(command, env=own_environment(), capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr.splitlines()[-1]


def test_a_full_disk_is_named_and_the_store_carries_on_once_there_is_room(tmp_path):
    (tmp_path / "data").mkdir()
    server = Server(tmp_path, "--workers", "0", program=[*small_disk(tmp_path / "data", 1_024), *SNELL])
    server.start("/healthz")
    try:
        kept = server.submit(QUICK)
        filler = Path(f"/proc/{server.process.pid}/root{server.data}/filler")
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(2**21))
        until(lambda: server.http.post("/v1/jobs", json=QUICK).status_code == 503)
        exited = until(lambda: events(server, "process_exited"))[0]
        assert exited["process"] == "store"
        assert f"the disk that holds {server.data} is full" in exited["cause"]

        filler.unlink()
        until(lambda: server.http.post("/v1/jobs", json=QUICK).status_code == 202)
        assert server.job(kept)["status"] == "queued"
        server.children("valkey")[0].kill()
        until(lambda: "killed by SIGKILL" in events(server, "process_exited")[-1]["cause"])
    finally:
        server.stop()


@pytest.mark.parametrize(("kib", "filled"), [(256, True), (4, False)], ids=["no room at all", "room for the lock"])
def test_a_store_that_cannot_start_on_a_full_disk_says_so(tmp_path, kib, filled):
    assert f"disk that holds {tmp_path} is full" in refusal_to_serve(tmp_path, small_disk(tmp_path, kib, filled))


def test_a_store_that_cannot_read_its_files_quotes_its_log(tmp_path):
    (tmp_path / "appendonlydir").mkdir()
    (tmp_path / "appendonlydir/appendonly.aof.manifest").write_text("file appendonly.aof.1.incr.aof seq 1 type i\n")
    (tmp_path / "appendonlydir/appendonly.aof.1.incr.aof").write_text("nonsense\n")
    assert "The store does not start: its log says: Bad file format" in refusal_to_serve(tmp_path)
