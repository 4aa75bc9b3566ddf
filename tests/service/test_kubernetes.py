"""The manifests suit Kubernetes's schema, and Snell's own commands and routes. No cluster runs them."""

import kubernetes_validate
import pytest
import yaml

from snell_service.cli import main
from tests.cases import ROOT

FOLDER = ROOT / "deploy/kubernetes"
RESOURCES = {
    f"{each['kind']}/{each['metadata']['name']}": each
    for path in sorted(FOLDER.glob("*.yaml"))
    for each in yaml.safe_load_all(path.read_text())
}
API, WORKER = (RESOURCES[f"Deployment/snell-{role}"]["spec"]["template"] for role in ("api", "worker"))


@pytest.mark.parametrize("version", ["1.30", "1.37"])
@pytest.mark.parametrize("name", RESOURCES)
def test_each_resource_suits_the_schema(name, version):
    assert kubernetes_validate.validate(RESOURCES[name], version, strict=True) == version


@pytest.mark.parametrize("pod", [API, WORKER], ids=["api", "worker"])
def test_each_pod_runs_a_command_with_settings_that_it_takes(pod):
    [container] = pod["spec"]["containers"]
    _, role = container["command"]
    assert {each["name"] for each in container.get("env", [])} <= {
        option.envvar for option in main.commands[role].params
    }
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert f"USER {pod['spec']['securityContext']['runAsUser']}\n" in (ROOT / "Dockerfile").read_text()


def test_the_api_has_time_to_drain():
    [container] = API["spec"]["containers"]
    [drain] = (option.default for option in main.commands["serve"].params if option.name == "drain_seconds")
    pause = int(container["lifecycle"]["preStop"]["exec"]["command"][1])
    assert API["spec"]["terminationGracePeriodSeconds"] > pause + drain


def test_the_service_selects_only_the_api():
    selector = RESOURCES["Service/snell"]["spec"]["selector"].items()
    assert [selector <= pod["metadata"]["labels"].items() for pod in (API, WORKER)] == [True, False]


def test_an_api_with_no_worker_passes_its_probes_without_a_key(serve):
    server = serve("--workers", "0", probe="/healthz", SNELL_API_KEYS="secret")
    [container] = API["spec"]["containers"]
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        assert server.http.get(container[probe]["httpGet"]["path"], headers={"Host": "10.1.2.3:8000"}).is_success
