"""The shipped nginx configuration, started as docker-compose.yml starts it, before two real replicas."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from app.config import Settings
from app.problems import MEDIA_TYPE, STATUS_AND_TITLE
from app.schemas.responses import ProblemDocument
from benchmarks.server import Server, free_port, running
from tests.app.test_operations import wait_until
from tests.deploy.support import COMPOSE, ROOT, put, required

KEY = "a-key-for-this-test"
WITH_KEY = {"X-API-Key": KEY}
LIMITS = Settings.model_construct()


@pytest.fixture(scope="module")
def proxy_before(public_folder):
    nginx = required(shutil.which("nginx") or shutil.which("/usr/sbin/nginx"), "nginx (apt-get install nginx)")

    @contextmanager
    def start(*ports):
        folder, port = Path(tempfile.mkdtemp(dir=public_folder)), free_port()
        folder.chmod(0o755)
        text = (ROOT / "docker/nginx.conf").read_text()
        for shipped, local in (("listen 8080;", f"listen 127.0.0.1:{port};"), ("pricer:8000", "REPLICA")):
            assert text.count(shipped) == 1
            text = text.replace(shipped, local)
        (line,) = [line for line in text.splitlines() if "REPLICA" in line]
        servers = "\n".join(line.replace("REPLICA", f"127.0.0.1:{each}") for each in ports)
        (folder / "nginx.conf").write_text(text.replace(line, servers))
        places = {"nginx": nginx, "/tmp": folder, "/etc/nginx/nginx.conf": folder / "nginx.conf"}
        command = [places.get(word, word) for word in COMPOSE["proxy"]["entrypoint"]]
        with (folder / "log").open("ab") as log:
            proxy = Server(subprocess.Popen(command, stdout=log, stderr=log), port, Path(log.name))
        try:
            while not _is_listening(port):
                with suppress(subprocess.TimeoutExpired):
                    pytest.fail(f"nginx ended with {proxy.process.wait(0.05)}: {proxy.log.read_text()}")
            yield proxy
        finally:
            proxy.process.terminate()
            proxy.process.wait(30)

    return start


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def replica(proxy_before):
    with running(api_keys=KEY) as server:
        yield server


@pytest.fixture(scope="module")
def proxy(proxy_before, replica):
    with proxy_before(replica.port) as proxy:
        yield proxy


def logged(server):
    """A machine may allow fewer open files than nginx asks for, which it reports in plain text."""
    return [json.loads(line) for line in server.log.read_text().splitlines() if "setrlimit" not in line]


def assert_problem(response, code):
    assert response.headers["Content-Type"] == MEDIA_TYPE
    problem = ProblemDocument.model_validate_json(response.content)
    assert (problem.code, problem.status, problem.title) == (code, *STATUS_AND_TITLE[code])
    assert response.status_code == problem.status
    assert len(response.headers.get_list("X-Request-ID")) == 1


def test_replicas_agree_and_killing_one_under_load_loses_no_request(proxy_before, replica):
    bodies = [put(volatility=0.1 + step / 1000) for step in range(900)]
    expected = [replica.send("/price", body, WITH_KEY) for body in bodies]
    assert {status for status, _ in expected} == {200}
    with (
        running(api_keys=KEY) as victim,
        proxy_before(replica.port, victim.port) as proxy,
        ThreadPoolExecutor(8) as clients,
    ):
        answers = [clients.submit(proxy.send, "/price", body, WITH_KEY) for body in bodies]
        try:
            for count, _ in enumerate(as_completed(answers, timeout=120)):
                if count == 300:  # Frozen first, so that it surely dies holding requests.
                    os.kill(victim.process.pid, signal.SIGSTOP)
                if count == 500:
                    break
        finally:
            victim.process.kill()
        assert [answer.result() for answer in answers] == expected
    routes = {(line["replicas"], line["replica_statuses"]) for line in logged(proxy)}
    assert (f"127.0.0.1:{victim.port}", "200") in routes
    assert (f"127.0.0.1:{victim.port}, 127.0.0.1:{replica.port}", "502, 200") in routes


def test_with_no_replica_left_the_client_is_told_to_retry(proxy_before):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with proxy_before(deaf.getsockname()[1]) as proxy:
            response = httpx.post(f"{proxy.url}/price?key={KEY}", content=put(), headers=WITH_KEY)
    assert_problem(response, "overloaded")
    assert response.headers["Retry-After"] == "1"
    assert KEY not in proxy.log.read_text()


@pytest.mark.parametrize(("given", "is_kept"), [("risk-run.7", True), ("not usable", False), ("", False)])
def test_one_request_id_reaches_client_proxy_and_replica_and_no_key_is_logged(proxy_before, replica, given, is_kept):
    headers = {"X-Request-ID": given, "Authorization": f"Bearer {KEY}"}
    with proxy_before(replica.port) as proxy:
        response = httpx.post(f"{proxy.url}/price", content=put(), headers=headers)
        proxy.send("/healthz")  # Its answer shows that the earlier request has been logged.
    (request_id,) = response.headers.get_list("X-Request-ID")
    assert (response.status_code, request_id == given) == (200, is_kept)
    for server in (proxy, replica):
        assert request_id in [line.get("request_id") for line in logged(server)]
        assert KEY not in server.log.read_text()


@pytest.mark.parametrize(
    ("path", "limit"),
    [("/price", LIMITS.max_body_bytes), ("/price/batch", LIMITS.max_book_bytes), ("/chain", LIMITS.max_book_bytes)],
)
def test_the_proxy_admits_exactly_the_bodies_that_the_service_does(proxy, path, limit):
    def first_answer(size):
        with socket.create_connection(("127.0.0.1", proxy.port), timeout=30) as connection:
            head = f"POST {path} HTTP/1.1\r\nHost: desk\r\nExpect: 100-continue\r\nContent-Length: {size}\r\n\r\n"
            connection.sendall(head.encode())
            return connection.recv(64).split()[1]

    assert [first_answer(limit), first_answer(limit + 1)] == [b"100", b"413"]


def test_a_book_too_large_for_the_proxys_memory_buffers_is_priced(proxy):
    book = b"type,spot,strike,expiry,rate,volatility\n" + b"put,100,100,1,0.05,0.2\n" * 60_000
    status, answer = proxy.send("/price/batch", book, WITH_KEY | {"Content-Type": "text/csv"})
    assert (status, len(answer.splitlines())) == (200, 60_001)


@pytest.mark.parametrize(
    ("verb", "path", "options", "code"),
    [
        ("POST", "/price", {"content": b" " * (LIMITS.max_body_bytes + 1)}, "too_large"),
        ("GET", "/price?" + "x" * 20_000, {}, "too_large"),
        ("GET", "/price", {"headers": {"Cookie": "x" * 20_000}}, "too_large"),
        ("GET", "/%00", {}, "malformed_body"),
        ("TRACE", "/price", {}, "malformed_body"),
        ("GET", "/_problem/too_large", {}, "not_found"),
        ("POST", "/price", {"content": put()}, "unauthorized"),
    ],
    ids=["body", "query", "header", "path", "verb", "internal path", "the replica's own"],
)
def test_refusals_are_problem_documents(proxy, verb, path, options, code):
    assert_problem(httpx.request(verb, proxy.url + path, **options), code)


def test_the_manuals_reload_takes_effect(proxy_before, replica):
    (documented,) = re.findall(r"`docker compose exec proxy (.*?)`", (ROOT / "docs/deployment.md").read_text())
    assert documented.split() == [*COMPOSE["proxy"]["entrypoint"], "-s", "reload"]
    with proxy_before(replica.port) as proxy:
        assert proxy.send("/healthz")[0] == 200
        (config,) = [word for word in proxy.process.args if str(word).endswith("nginx.conf")]
        config.write_text(config.read_text().replace("location / {", "location /reloaded { return 204; } location / {"))
        subprocess.run([*proxy.process.args, "-s", "reload"], check=True, capture_output=True)
        wait_until(lambda: proxy.send("/reloaded")[0] == 204)
        assert proxy.send("/price", put(), WITH_KEY)[0] == 200
