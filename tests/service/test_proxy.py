"""Under a prefix, behind a real nginx that runs deploy/nginx.conf."""

import os
import re
import shutil
import subprocess

import click
import httpx
import pytest
from playwright.sync_api import expect

import snell
from benchmarks.server import Server, free_port, until
from snell_service.api.app import create_app
from snell_service.api.paths import OWN_PATHS
from snell_service.api.settings import ApiSettings
from snell_service.cli import serving
from tests.cases import QUICK, ROOT

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path f; uwsgi_temp_path u; scgi_temp_path s;
    server {{ listen 127.0.0.1:{port}; location / {{ return 404; }} {location} }}
}}
"""


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("prefixed"), "--workers", "1", SNELL_ROOT_PATH="/snell/") as server:
        yield server


@pytest.fixture(scope="module", params=["", "/"], ids=["passed on", "stripped"])
def proxy(request, prefixed, tmp_path_factory):
    """A client of the proxy, which serves nothing outside the prefix."""
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not nginx:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No nginx on PATH")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    location = (ROOT / "deploy/nginx.conf").read_text().replace("http://127.0.0.1:8000", prefixed.url + request.param)
    (folder / "nginx.conf").write_text(NGINX.format(port=port, location=location))
    process = subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=70) as http:
            until(lambda: http.get("/snell/healthz").is_success, 10)
            yield http
    finally:
        process.terminate()
        process.wait(30)


def test_locations_and_the_reference_keep_the_prefix(proxy):
    for route, body in (("jobs", QUICK), ("batches", {"requests": [QUICK]})):
        accepted = proxy.post(f"/snell/v1/{route}", json=body, headers={"X-Request-ID": "through"})
        assert accepted.headers["Location"] == f"/snell/v1/{route}/{accepted.json()['id']}"
        assert accepted.headers["X-Request-ID"] == "through"
        assert proxy.get(accepted.headers["Location"], params={"wait": 60}).json()["status"] == "succeeded"
    assert proxy.get("/snell/openapi.json").json()["servers"] == [{"url": "/snell"}]
    assert proxy.put("/snell/v1/jobs/x").headers["Allow"] == "GET, DELETE"


@pytest.mark.parametrize("ending", ["/snell", "/snell/"])
def test_the_client_takes_a_prefixed_url(proxy, ending):
    with snell.Client(str(proxy.base_url.join(ending))) as client:
        assert client.batch([QUICK], timeout=60)[0].result.price == client.price(QUICK, timeout=60).price


def test_a_trailing_slash_is_served_in_place(proxy):
    assert proxy.post("/snell/v1/jobs/?wait=60", json=QUICK).json()["status"] == "succeeded"
    for path, status in {
        "docs/": 200,
        "healthz/": 200,
        "v1/jobs//": 200,
        "page": 404,
        "page/": 404,
        "/x/": 404,
    }.items():
        answer = proxy.get(f"/snell/{path}")
        assert (answer.status_code, answer.headers.get("Location")) == (status, None), path
    assert proxy.get("/snell").headers["Location"] == "/snell/"  # nginx's own redirect


@pytest.fixture
def page(browser):
    page, failed = browser.new_page(), []
    page.on("pageerror", lambda error: failed.append(error))
    page.on("response", lambda answer: answer.status < 400 or failed.append(answer.url))
    yield page
    page.close()
    assert failed == []


def test_the_page_and_the_reference_work_in_a_browser(proxy, page):
    url = str(proxy.base_url.join("/snell"))
    page.goto(url)
    expect(page.locator("#curl")).to_contain_text(f"{url}/v1/jobs")
    page.select_option("#preset", "American put")
    page.click("#price")
    expect(page.locator("#price-value")).to_be_visible()
    book = b"type,right,strike,maturity,steps,spot,rate,volatility\nvanilla,put,100,0.2,4,100,3%,20%\n"
    page.set_input_files("#book-file", {"name": "book.csv", "mimeType": "text/csv", "buffer": book})
    expect(page.locator("#book-status")).to_contain_text("1 of 1 priced")
    with page.expect_download() as download:
        page.click("#book-csv")
    assert len(download.value.path().read_text().splitlines()) == 2

    page.get_by_role("link", name="API reference").click()
    page.locator("#operations-Health-get_health").click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response(f"{url}/healthz") as tried:
        page.get_by_role("button", name="Execute").click()
    assert tried.value.json()["status"] == "alive"


def test_the_page_keeps_the_prefix_when_no_proxy_adds_the_slash(prefixed, page):
    asked = []
    page.on("request", lambda sent: asked.append(sent.url))
    page.goto(f"{prefixed.url}/snell")
    expect(page.locator("#curl")).to_contain_text(f"{prefixed.url}/snell/v1/jobs")
    assert [url for url in asked if not url.startswith(f"{prefixed.url}/snell")] == []


@pytest.mark.parametrize("prefix", ["", "/snell"])
def test_head_answers_as_get_does_with_or_without_the_prefix(prefixed, prefix):
    batch = prefixed.http.post("/v1/batches?wait=60", json={"requests": [QUICK]}).json()["id"]
    download = f"/v1/batches/{batch}/results?format=csv"
    for path in ("/healthz", "/readyz", "/", "/docs", "/page/app.js", "/metrics", download, "/v1/jobs/none"):
        head, get = (prefixed.http.request(method, prefix + path) for method in ("HEAD", "GET"))
        assert head.status_code == get.status_code == (404 if "none" in path else 200)
        assert (head.content, head.headers["Content-Type"]) == (b"", get.headers["Content-Type"])
    assert prefixed.http.head(f"{prefix}/v1/symmetry").status_code == 405
    assert prefixed.http.get("/snellish/healthz").status_code == 404


@pytest.mark.parametrize("command", [serving.serve, serving.api])
def test_a_prefix_must_be_a_plain_path_that_is_not_snells_own(command):
    def read(prefix):
        return command.make_context("snell", ["--redis-url", "unix:///nowhere", "--root-path", prefix]).params

    assert [read(prefix)["root_path"] for prefix in ("/", "/a/b.c/", "/v1/snell")] == ["", "/a/b.c", "/v1/snell"]
    for prefix in ("snell", "https://desk.example/snell", "//desk.example", "/a/../b", '/a"', "/a b", "/a\n", "/é"):
        with pytest.raises(click.BadParameter, match="such as /snell"):
            read(prefix)
    for prefix in ("/v1", "/docs", "/page/snell"):
        with pytest.raises(click.BadParameter, match="overlaps"):
            read(prefix)


def test_every_route_is_listed_as_snells_own():
    app = create_app(ApiSettings("unix:///never/connected"))
    paths = {*app.openapi()["paths"], *(route.path for route in app.routes if hasattr(route, "path"))}
    assert [path for path in paths if not re.match(f"({'|'.join(OWN_PATHS)})(/|$)", path)] == []
