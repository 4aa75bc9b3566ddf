"""The log: one JSON object a line, whoever writes it."""

import datetime as dt
import json
import subprocess
import sys

PROGRAM = """
import logging, structlog
from snell_service.processes.logs import configure_logs

configure_logs("worker", "redis://user:pass%20word@store")
structlog.get_logger().info("noted", text="two\\nlines \\ud800", other=range(2))
for log in (structlog.get_logger(), logging.getLogger("a.library")):
    try:
        raise ValueError("refused pass word")
    except ValueError:
        log.exception("failed with pass%20word")
"""


def test_lines_from_snell_and_from_libraries_look_alike_and_hide_the_password():
    written = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True).stderr
    noted, *failures = lines = [json.loads(line) for line in written.splitlines()]
    assert {dt.datetime.fromisoformat(line.pop("time")).tzinfo for line in lines} == {dt.UTC}
    assert noted == {
        "event": "noted",
        "text": "two\nlines \ud800",
        "other": "range(0, 2)",
        "level": "info",
        "role": "worker",
    }
    assert [line.pop("exception").splitlines()[-1] for line in failures] == ["ValueError: refused ***"] * 2
    assert failures == [{"event": "failed with ***", "level": "error", "role": "worker"}] * 2
