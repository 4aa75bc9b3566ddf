"""The OpenAPI document describes every answer, and a client generated from it works."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import snell
from benchmarks.server import Server
from snell.intake.parsing import parse_request
from snell_service.inputs.presets import calibration_examples, presets
from tests.cases import ROOT, request
from tests.manual import blocks_of

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
]


SUBMIT = """
import json, sys
from snell_client import Client
from snell_client.api.batches import submit_batch
from snell_client.api.calibrations import submit_calibration
from snell_client.api.jobs import get_job, submit_job
from snell_client.models import EquityCalibration, GasCalibration, Job, Request, Result

client, given = Client(sys.argv[1], httpx_args={"trust_env": False}), json.load(sys.stdin)
jobs = [submit_job.sync(client=client, body=Request.from_dict(each)) for each in given["requests"]]
assert all(isinstance(job, Job) for job in jobs), jobs
stored = [get_job.sync(job.id, client=client).request for job in jobs]
assert all(isinstance(each, Request) for each in stored)
assert Result.from_dict(given["result"]).to_dict() == given["result"]
for each in given["calibrations"]:
    kind = GasCalibration if each["type"] == "multi_factor" else EquityCalibration
    assert isinstance(submit_calibration.sync(client=client, body=kind.from_dict(each)).request, kind)
print(json.dumps([each.to_dict() for each in stored]))
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Generated jobs may be huge, so none is run."""
    running = Server(tmp_path_factory.mktemp("openapi"), "--workers", "0").start("/healthz")
    yield running
    running.stop()


def test_everything_is_named_described_and_declared(server):
    document = server.http.get("/openapi.json").json()
    schemas, operations = (
        document["components"]["schemas"],
        [each for path in document["paths"].values() for each in path.values()],
    )
    assert [
        f"{name}.{key}"
        for name, schema in schemas.items()
        for key, field in schema.get("properties", {}).items()
        if not field.get("description")
    ] == []
    assert [
        each["name"]
        for operation in operations
        for each in operation.get("parameters", ())
        if not each.get("description")
    ] == []
    assert {"submit_job", "get_job", "get_batch_results"} <= {each["operationId"] for each in operations}
    responses = document["paths"]["/v1/jobs"]["post"]["responses"]
    assert (set(responses["202"]["headers"]), set(responses["429"]["headers"])) == (
        {"Location", "Retry-After", "X-Request-ID"},
        {"Retry-After", "X-Request-ID"},
    )


@pytest.mark.slow
def test_a_generated_client_submits_every_example(server, tmp_path):
    # Apart from the project's own packages, since the generator wants other versions of them.
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-compile",
            "--target",
            tmp_path,
            "openapi-python-client==0.29.1",
        ],
        check=True,
    )
    (tmp_path / "openapi.json").write_bytes(server.http.get("/openapi.json").content)
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}, "capture_output": True, "text": True}
    flags = "--path", "openapi.json", "--config", "config.json", "--meta", "none", "--output-path", "snell_client"
    generated = subprocess.run([sys.executable, "-m", "openapi_python_client", "generate", *flags], **there)
    assert generated.returncode == 0, generated.stderr
    more = {"greeks": ["delta"], "buckets": ["vega"], "scenarios": [{"spot": 0.1}], "decision": True}
    requests = [*presets().values(), request("vanilla", steps=3) | more]
    result, calibrations = snell.price(requests[-1]).to_json(), list(calibration_examples().values())
    given = json.dumps({"requests": requests, "result": result, "calibrations": calibrations})
    done = subprocess.run([sys.executable, "-c", SUBMIT, server.url], input=given, **there)
    assert done.returncode == 0, generated.stderr + done.stderr
    assert [parse_request(each).to_json() for each in json.loads(done.stdout)] == [
        parse_request(each).to_json() for each in requests
    ]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("npm"), reason="It needs Node.js")
def test_every_example_type_checks_against_the_typescript_that_the_guide_generates(server, tmp_path):
    def run(command):
        done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    [generate] = [each.text for each in blocks_of(ROOT / "docs/guides/front-end.md") if "npx" in each.text]
    [readme] = re.findall(r"-d '(.*?)'", (ROOT / "README.md").read_text(), re.DOTALL)
    (tmp_path / "openapi.json").write_bytes(server.http.get("/openapi.json").content)
    (tmp_path / "use.ts").write_text(f"""
        import type {{ paths }} from "./snell";
        type Body<Path extends "/v1/jobs" | "/v1/calibrations"> =
            paths[Path]["post"]["requestBody"]["content"]["application/json"];
        export const requests: Body<"/v1/jobs">[] = {json.dumps([json.loads(readme), *presets().values()])};
        export const fits: Body<"/v1/calibrations">[] = {json.dumps(list(calibration_examples().values()))};
        // @ts-expect-error: a request needs a model
        export const wrong: Body<"/v1/jobs"> = {{ contract: requests[0].contract }};
    """)
    run("npm install --silent --no-audit --prefix . openapi-typescript@7 typescript@5")
    run(generate.replace("http://127.0.0.1:8000/", ""))
    run("npx tsc --strict --noEmit use.ts")


@pytest.mark.parametrize("examples", [5, pytest.param(25, marks=pytest.mark.slow)])
def test_fuzzing(server, tmp_path, examples):
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"query.wait" = 0\n'
    )  # without workers, a wait would run its full length
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json", "--seed=1"]
    command += [f"--checks={','.join(CHECKS)}", f"--max-examples={examples}", "--phases=examples,fuzzing"]
    command += ["--generation-database=none", "--suppress-health-check=all"]
    command += ["--exclude-path=/readyz"]  # without workers it rightly answers 503
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5_000:]
