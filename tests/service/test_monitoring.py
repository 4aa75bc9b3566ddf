"""The example alerts and the manual name only what the service has."""

import re

import yaml
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.server import until
from snell_service.api.problems import reason_for
from tests.cases import ROOT

RULES = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"][0]["rules"]
EXPRESSIONS = " ".join(rule["expr"] for rule in RULES)
MANUAL = "".join((ROOT / f"docs/reference/{name}.md").read_text() for name in ("metrics", "operations"))


def metrics_in(text):
    return set(re.findall(r"(?<![:\w])snell_\w+", text))


def test_the_metrics_that_are_named_are_served(server):
    served = set(re.findall(r"^# TYPE (\w+)", server.http.get("/metrics").text, re.MULTILINE))
    assert metrics_in(MANUAL) == served
    assert {"snell_store_max_bytes"} <= metrics_in(EXPRESSIONS) <= served


def test_the_manual_lists_every_reason():
    source = "".join(path.read_text() for path in (ROOT / "service/snell_service/api").rglob("*.py"))
    reasons = {*map(reason_for, range(400, 600)), *re.findall(r'reason="(\w+)"', source)}
    alerted = {name for names in re.findall(r'reason=~?"([\w|]+)"', EXPRESSIONS) for name in names.split("|")}
    assert {name for name in reasons | alerted if f"`{name}`" not in MANUAL} == set()


def test_each_refusal_is_counted_once_under_its_reason(server):
    def counted():
        families = text_string_to_metric_families(server.http.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples if sample.name == "snell_refusals_total"]
        return sum(sample.value for sample in samples if sample.labels == {"reason": "wrong_method"})

    before = counted()
    assert [server.http.put("/v1/jobs").status_code for _ in range(3)] == [405] * 3
    assert until(lambda: counted() - before, 10) == 3
