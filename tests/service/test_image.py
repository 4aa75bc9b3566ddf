"""`make image` builds an image that prices. BUILDER and BASE choose how, as they do for `make image`."""

import json
import os
import shutil
import subprocess
import uuid

import psutil
import pytest

import snell
from benchmarks.server import Server
from tests.cases import QUICK, ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1_500)]
STRANGER = "54321:54321"  # a user who owns nothing in the image


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2_000:] + done.stderr[-2_000:]
    return done


@pytest.fixture
def in_image(tmp_path):
    """Builds the image. Gives a prefix for a command to run in it, as a user who can write only to /data."""
    builder = os.environ.get("BUILDER") or next(filter(shutil.which, ["podman", "buildah"]), None)
    if builder is None:
        pytest.skip("No Podman or Buildah on PATH. Set BUILDER=docker to use Docker")
    can_bootstrap = shutil.which("debootstrap") and os.geteuid() == 0  # which needs no registry of images
    base, image = os.environ.get("BASE", "debootstrap" if can_bootstrap else ""), f"snell-test-{uuid.uuid4().hex}"
    output("make", "image", f"BUILDER={builder}", f"BASE={base}", f"IMAGE={image}", cwd=ROOT)

    data, empty = tmp_path / "data", tmp_path / "empty"
    for folder in (data, empty):
        folder.mkdir()
    data.chmod(0o777)
    options = ["--user", STRANGER, "--network", "host", "--volume", f"{data}:/data"]
    options += [f"--volume={empty}:{folder}:ro" for folder in ("/tmp", "/var/tmp")]
    try:
        if builder == "buildah":
            output("buildah", "from", "--pull-never", "--name", image, image)
            yield ["buildah", "run", "--isolation", "chroot", *options, image, "--"]
        else:
            yield [builder, "run", "--rm", "--interactive", "--read-only", *options, image]
    finally:
        subprocess.run([builder, "rm", image], capture_output=True)
        output(builder, "rmi", "--force", image)


def test_the_image_prices_from_its_own_kernels(in_image, tmp_path):
    expected = pytest.approx(snell.price(QUICK).price, rel=1e-6)  # its Python and C library may differ from these
    done = output(*in_image, "snell", "price", "-", "--json", input=json.dumps(QUICK))
    assert json.loads(done.stdout)["price"] == expected
    assert "Compiling" not in done.stderr

    flags = "--host", "127.0.0.1", "--workers", "1", "--data-dir", "/data"
    server = Server(tmp_path, *flags, program=[*in_image, "snell"]).start()
    family = server.descendants()
    try:
        assert server.price(QUICK)["price"] == expected
        batch = server.http.post("/v1/batches?wait=60", json={"requests": [QUICK]}).raise_for_status().json()
        assert server.http.get(f"/v1/batches/{batch['id']}/results?format=xlsx").content.startswith(b"PK")
        for path in ("/", "/docs", "/page/setup.json"):
            assert server.http.get(path).is_success
    finally:
        server.stop()
        for process in psutil.wait_procs(family, timeout=10)[1]:  # Buildah may not pass a signal on
            process.kill()
    assert "Compiling" not in server.log.read_text()
