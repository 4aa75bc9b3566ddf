"""schemathesis finds no 5xx, and no answer that the OpenAPI document does not describe."""

import subprocess
import sys
from pathlib import Path

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
]


def test_fuzzing(serve, tmp_path):
    server = serve("--workers", "0", probe="/healthz")  # generated jobs may be huge, so none is run
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 0\n')  # so no wait would ever end
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json", "--seed=1"]
    command += [f"--checks={','.join(CHECKS)}", "--max-examples=40", "--phases=examples,fuzzing"]
    command += [
        "--exclude-path=/readyz",
        "--generation-database=none",
        "--suppress-health-check=all",
    ]  # 503 is right there
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5_000:]
