"""Real clients, and what stands between them and the service."""

import json
import re
import shutil
import socket
import subprocess
import sys
from urllib.parse import urljoin

import pytest
from fastapi.testclient import TestClient

from app.config import BadSettings, Settings, load_settings
from app.main import create_app
from benchmarks.server import running
from tests.deploy.support import ROOT, put, required

PUT_PRICE = pytest.approx(6.0904, abs=1e-4)
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
BOOK = b"type,spot,strike,expiry,rate,volatility\n" + b"put,100,100,1,0.05,0.2\n" * 20_000


@pytest.mark.parametrize("header", ["Expect:", "Expect: 100-continue", "Transfer-Encoding: chunked"])
def test_curl_offering_http2_is_answered(server, header):
    curl = [required(shutil.which("curl"), "curl"), "-sv", "--noproxy", "*", "--http2", "--data-binary", "@-"]
    curl += ["-H", header, "-H", "Accept: application/json"]
    single, book = (
        subprocess.run([*curl, server.url + path], input=body, capture_output=True, timeout=120, check=True)
        for path, body in (("/price", put()), ("/price/batch", BOOK))
    )
    assert b"> Upgrade: h2c" in single.stderr
    assert json.loads(single.stdout)["price"] == PUT_PRICE
    assert [row["price"] for row in json.loads(book.stdout)["results"]] == [PUT_PRICE] * 20_000


@pytest.mark.skipif(not shutil.which("javac"), reason="needs a JDK")
def test_the_manuals_java_example_is_answered(server, tmp_path):
    (example,) = re.findall(r"```java\n(.*?)```", (ROOT / "docs/clients.md").read_text(), re.DOTALL)
    (tmp_path / "Desk.java").write_text(
        "import java.net.URI; import java.net.http.*; class Desk { public static void main(String[] a) "
        f"throws Exception {{ {example.replace('http://localhost:8000', server.url)} }} }}"
    )
    assert json.loads(subprocess.check_output(["java", tmp_path / "Desk.java"], timeout=120))["price"] == PUT_PRICE


@pytest.mark.parametrize("piece", [1, 10_000])
def test_offers_are_ignored_however_the_bytes_arrive(server, piece):
    request = b"POST /price HTTP/1.1\r\nHost: desk\r\n%bContent-Length: %d\r\n\r\n%b" % (OFFER, len(put()), put())
    sent = request * 2 + b"GET /healthz HTTP/1.1\r\nHost: desk\r\nConnection: close\r\n%b\r\n" % OFFER
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(sent), piece):
            connection.sendall(sent[start : start + piece])
        answers = connection.makefile("rb").read()
    assert re.findall(rb"HTTP/1.1 (\d+)", answers) == [b"200"] * 3
    assert list(map(float, re.findall(rb'"price":([\d.]+)', answers))) == [PUT_PRICE] * 2


def test_offers_are_ignored_under_plain_uvicorn_too():
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABk"}
    with running((sys.executable, "-m", "uvicorn", "app.main:app")) as server:
        status, answer = server.send("/price", put(), offer)
    assert (status, json.loads(answer)["price"]) == (200, PUT_PRICE)


def test_a_body_dropped_by_another_server_is_blamed_on_the_offer(client):
    response = client.post("/price", headers={"Upgrade": "h2c", "Content-Length": "90"})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (400, "Upgrade")


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics"])
def test_probes_answer_head(server, path):
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(b"HEAD %b HTTP/1.1\r\nHost: desk\r\nConnection: close\r\n\r\n" % path.encode())
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert (head.split()[1], body) == (b"200", b"")


def test_head_tells_a_service_that_is_not_ready():
    assert TestClient(create_app(Settings())).head("/readyz").status_code == 503


def test_a_trailing_slash_keeps_the_clients_scheme_and_host(client):
    response = client.post("/price/?note=a%20b", content=put(), follow_redirects=False)
    assert (response.status_code, response.headers["location"]) == (307, "/price?note=a%20b")
    assert client.post("/price/", content=put()).json()["price"] == PUT_PRICE


@pytest.mark.parametrize(("prefix", "taken_off"), [("/desk/options", True), ("/desk/options", False), ("/price", True)])
def test_everything_is_served_under_a_root_path(prefix, taken_off):
    client = TestClient(create_app(Settings(root_path=f"{prefix}/")), follow_redirects=False)

    def through_proxy(path, verb="GET", **options):
        assert path.startswith(f"{prefix}/")
        return client.request(verb, path.removeprefix(prefix) if taken_off else path, **options)

    assert through_proxy(f"{prefix}/price", "POST", content=put()).json()["price"] == PUT_PRICE
    assert through_proxy(f"{prefix}/greeks/").headers["location"] == f"{prefix}/greeks"
    assert through_proxy(f"{prefix}/openapi.json").json()["servers"] == [{"url": prefix}]
    for page in (f"{prefix}/", f"{prefix}/docs"):
        links = re.findall(r"""(?:href=|src=|url: )["']([^"'#]+)""", through_proxy(page).text)
        assert len(links) > 3
        assert {through_proxy(urljoin(page, link)).status_code for link in links} == {200}
    if not taken_off:
        assert client.get(prefix).headers["location"] == f"{prefix}/"


@pytest.mark.parametrize("path", ["https://desk.example/options", "/a b", "/a/../b", "/a?b", "/<b>"])
def test_a_root_path_that_is_no_path_is_refused(path):
    with pytest.raises(BadSettings, match="PRICER_ROOT_PATH"):
        load_settings(root_path=path)
