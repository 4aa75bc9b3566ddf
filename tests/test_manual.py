"""The README and the docs, followed as a newcomer would."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile

import httpx
import psutil
import pytest

from benchmarks.server import free_port, is_running, own_environment, until
from snell.spec import limits
from snell.spec.request import parse_request
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    """The working tree's files, committed to a repository of their own."""
    folder = tmp_path / "snell"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, folder / name)
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        run("git", *command, cwd=folder)
    return folder


@pytest.mark.timeout(600)
def test_the_readme_from_a_fresh_clone(clone, tmp_path):
    port, log = free_port(), tmp_path / "run.log"
    environment = own_environment(
        SNELL_PORT=str(port), SNELL_DATA_DIR=str(tmp_path / "data"), SNELL_CACHE_DIR=str(tmp_path)
    )
    start, ask, *others = (block.replace(":8000", f":{port}") for block in blocks(ROOT / "README.md", "sh"))
    assert re.findall(r"^make \w+", start, re.MULTILINE) == ["make run", "make test"]
    with log.open("w") as output:
        make = subprocess.Popen(
            ["make", "run"], cwd=clone, env=environment, stdout=output, stderr=output, process_group=0
        )
    try:
        until(lambda: "curl" in log.read_text() or make.poll() is not None, 500)
        assert "Compiling" in log.read_text()
        [printed] = re.findall(r"curl .*", log.read_text())
        [shown] = map(json.loads, blocks(ROOT / "README.md", "json"))
        for line in (printed, ask):
            result = json.loads(run("sh", "-c", line))["result"]
            assert result["price"] == pytest.approx(4.3296, abs=4 * result["std_error"] + 0.001)
            assert result["price"] == pytest.approx(shown["result"]["price"], abs=result["std_error"])
            assert shown["result"].keys() <= result.keys()
        for commands in others:
            run("sh", "-ec", commands, cwd=clone, env=environment)
        for code in (block for page in PAGES for block in blocks(page, "python")):
            run(clone / ".venv/bin/python", "-c", code.replace(":8000", f":{port}"), cwd=clone, env=environment)
    finally:
        family = psutil.Process(make.pid).children(recursive=True)
        os.killpg(make.pid, signal.SIGINT)  # as a terminal does on Ctrl-C
        make.wait(30)
    assert until(lambda: not any(map(is_running, family)), 10)


def test_a_wheel_built_from_a_git_url_serves_outside_the_checkout(clone, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", f"git+file://{clone}", cwd=tmp_path)
    [wheel] = tmp_path.glob("snell-*.whl")
    names = set(zipfile.ZipFile(wheel).namelist())
    sources = run("git", "ls-files", "snell", "worker", "service", cwd=clone).splitlines()
    assert names >= {*sources, "service/examples/moving_average.json"}

    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path / "site", wheel)
    port = free_port()
    environment = own_environment(PYTHONPATH=str(tmp_path / "site"), SNELL_CACHE_DIR=str(tmp_path))
    snell, url = tmp_path / "site/bin/snell", f"http://127.0.0.1:{port}"
    shutil.rmtree(clone)
    with subprocess.Popen(
        [snell, "serve", "--port", str(port), "--data-dir", "data"], cwd=tmp_path, env=environment
    ) as serve:
        try:
            until(lambda: httpx.get(f"{url}/readyz", trust_env=False).is_success, 180)
            assert all(httpx.get(url + path, trust_env=False).is_success for path in ("/", "/docs", "/page/app.js"))
            for where in ([], ["--url", url]):
                assert "Upper bound" in run(
                    snell, "price", ROOT / "examples/asian.json", *where, cwd=tmp_path, env=environment
                )
        finally:
            serve.terminate()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_requests_are_valid(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    for document in map(json.loads, blocks(page, "json")):
        assert "contract" not in document or parse_request(document)


def test_the_stated_limits_are_the_real_ones():
    manual = (ROOT / "docs/operations.md").read_text()
    for name in (
        "STEPS",
        "SPAN",
        "EXERCISES",
        "TRAINING_PATHS",
        "PRICING_PATHS",
        "BASIS_FUNCTIONS",
        "CELLS",
        "NESTING",
    ):
        assert f" {getattr(limits, name):,} " in manual, name
