import csv
import json
import subprocess
from pathlib import Path

import pytest

import snell
from benchmarks.server import SNELL, own_environment
from snell.runtime.kernels import COMPLETE
from tests.cases import ENDLESS, QUICK, request

BOOK = """label;type;right;strike;maturity;steps;spot;rate;volatility
=cmd;vanilla;put;40;1;5;36;6%;0,2
bad;vanilla;put;40;1;5;36;6%;-0,2
"""


def run(*arguments, given=b""):
    done = subprocess.run([*SNELL, *map(str, arguments)], input=given, capture_output=True, env=own_environment())
    return done.returncode, done.stdout.decode(), done.stderr.decode()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_price_reads_any_encoding_from_standard_input(encoding, server):
    given = json.dumps(QUICK | {"label": "Zürich"}, ensure_ascii=False).encode(encoding)
    code, out, _ = run("price", "-", "--json", "--url", server.url, given=given)
    assert (code, json.loads(out)["price"], json.loads(out)["label"]) == (0, snell.price(QUICK).price, "Zürich")


def test_long_work_shows_progress_and_a_readable_summary():
    case = ENDLESS | {"method": ENDLESS["method"] | {"max_seconds": 3}, "label": "red\x1b[31m"}
    code, out, err = run("price", "-", given=json.dumps(case).encode())
    assert code == 0
    assert all(
        words in out for words in ("red\\x1b[31m", "Lower bound", "Upper bound", "Warning: Stopped at max_seconds")
    )
    assert "% |" in err


def test_failures_exit_non_zero_without_a_traceback():
    code, _, err = run("price", "-", given=json.dumps(request(window=99)).encode())
    assert code == 2
    assert err.startswith("Error: /contract/window: The window never fills")
    code, _, err = run("price", "-", "--url", "localhost", given=json.dumps(QUICK).encode())
    assert (code, err) == (1, "Error: The service's URL must start with http:// or https://\n")


@pytest.mark.parametrize("remote", [False, True])
def test_batch_writes_every_row_and_reports_the_failed_ones(tmp_path, server, remote):
    (book := tmp_path / "book.csv").write_text(BOOK)
    code, _, err = run("batch", book, "--out", tmp_path / "out.csv", *(["--url", server.url] if remote else []))
    good, bad = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    model = {"spot": 36, "rate": 0.06, "volatility": 0.2}
    expected = snell.price(request("vanilla", right="put", strike=40, years=1, steps=5, model=model))
    assert (code, good["label"], float(good["price"]), bad["status"]) == (1, "'=cmd", expected.price, "failed")
    assert "row 3, column volatility" in err


def test_batch_reads_and_writes_json_and_never_overwrites_its_book(tmp_path):
    (book := tmp_path / "book.json").write_text(json.dumps([QUICK]))
    assert run("batch", book, "--out", book)[0] == 1
    assert run("batch", book, "--out", tmp_path / "out.json")[0] == 0
    assert json.loads((tmp_path / "out.json").read_text())[0]["result"]["price"] == snell.price(QUICK).price


def test_a_bad_url_or_key_is_one_line(server):
    for flags, words in (
        (["--url", "http://[::1"], "URL must"),
        (["--url", server.url, "--api-key", "clé"], "API key"),
    ):
        code, _, err = run("price", "-", *flags, given=json.dumps(QUICK).encode())
        assert (code, err.count("\n"), words in err) == (1, 1, True)


def test_compile_says_where_the_kernels_are():
    done = subprocess.run([*SNELL, "compile"], capture_output=True, text=True, check=True)
    assert (Path(done.stdout.strip().removeprefix("The kernels are in ")) / COMPLETE).exists()
