import asyncio
import json
import re
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import numba
import pytest
from fastapi.testclient import TestClient

import pricing
from app.config import Settings
from app.main import create_app
from app.operations.lanes import INLINE_SECONDS, LIGHT_SECONDS
from app.operations.serve import serve
from benchmarks.server import SERVE, running
from pricing.api.hosting import OpenBook
from pricing.engines.approximations.quadratic import Quadratic
from pricing.engines.lattice.binomial import Binomial
from pricing.model.validation import make_contract

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
HEAVY = PUT | {"method": "binomial", "settings": {"steps": 20_000}}


@contextmanager
def service(**settings):
    with TestClient(create_app(Settings(precompile=False, log_level="error", **settings))) as client:
        yield client


def metric(text, name):
    return sum(float(value) for value in re.findall(rf"^{re.escape(name)}\S* (\S+)$", text, re.MULTILINE))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def test_keys_guard_computing_routes_and_metrics_but_not_probes():
    with service(api_keys="first, second") as client:
        paths = client.get("/openapi.json").json()["paths"]
        guarded = [(verb, path) for path in paths for verb in paths[path] if "security" in paths[path][verb]]
        assert {path for _, path in guarded} == set(paths) - {"/healthz", "/readyz", "/methods", "/methods/{name}"}
        for verb, path in guarded:
            for headers in ({}, {"X-API-Key": "wrong"}, {"X-API-Key": ""}, {"Authorization": "Basic first"}):
                refused = client.request(verb, path, headers=headers)
                assert (refused.status_code, refused.json()["code"]) == (401, "unauthorized")
        for headers in ({"X-API-Key": "first"}, {"Authorization": "bearer second"}):
            assert client.post("/price", json=PUT, headers=headers).status_code == 200
        assert client.get("/healthz").status_code == client.get("/docs").status_code == 200


def test_cross_origin_access_is_off_unless_configured(client):
    asking = {"Origin": "https://desk.example", "Access-Control-Request-Method": "POST"}
    assert "access-control-allow-origin" not in client.options("/price", headers=asking).headers
    with service(cors_origins="https://desk.example") as open_client:
        assert open_client.options("/price", headers=asking).headers["access-control-allow-origin"] == asking["Origin"]


def test_work_past_the_limit_is_refused_before_it_runs(monkeypatch):
    monkeypatch.setattr(Binomial, "price", lambda *_: pytest.fail("it ran"))
    seconds = Binomial(steps=20_000).work(make_contract(**PUT))
    with service(max_work_seconds=2 * seconds, max_book_seconds=20 * seconds) as client:
        assert client.post("/greeks", json=HEAVY).json()["code"] == "too_much_work"
        assert (
            client.post("/price/batch", json={"defaults": HEAVY, "options": [{}] * 100}).json()["code"]
            == "too_much_work"
        )
        mixed = {"options": [PUT | {"method": "quadratic"}, HEAVY] * 256}
        assert client.post("/price/batch", json=mixed).json()["code"] == "too_much_work"


def test_a_full_queue_gives_503_while_light_work_goes_on(monkeypatch):
    release, price = threading.Event(), Binomial.price
    monkeypatch.setattr(Binomial, "price", lambda *arguments: release.wait() and price(*arguments))
    with service(threads=1, max_queue=1) as client, ThreadPoolExecutor(2) as pool:
        held = [pool.submit(client.post, "/price", json=HEAVY) for _ in range(2)]
        try:
            wait_until(lambda: metric(client.get("/metrics").text, 'pricer_queue_depth{lane="heavy"}') == 1)
            refused = client.post("/price", json=HEAVY)
            assert (refused.status_code, refused.json()["code"], refused.headers["retry-after"]) == (
                503,
                "overloaded",
                "1",
            )
            assert client.post("/price", json=PUT | {"dividends": [{"time": 0.5, "amount": 1}]}).status_code == 200
            assert client.post("/price/batch", json={"options": [PUT]}).status_code == 200
        finally:
            release.set()
        assert [future.result().status_code for future in held] == [200, 200]


def test_a_method_compiles_on_its_own_threads_and_holds_up_nothing(client, monkeypatch):
    fresh, price, threads = numba.njit(lambda: 0), Quadratic.price, []

    def price_with_a_new_kernel(*arguments):
        fresh()
        threads.append(threading.current_thread().name)
        return price(*arguments)

    client.post("/price", json=PUT)
    monkeypatch.setattr(Quadratic, "price", price_with_a_new_kernel)
    with ThreadPoolExecutor(1) as pool:
        with numba.core.compiler_lock.global_compiler_lock:  # As if another compilation were under way.
            waiting = pool.submit(client.post, "/price", json=PUT | {"method": "quadratic"})
            wait_until(lambda: metric(client.get("/metrics").text, 'pricer_busy_threads{lane="compiling"}') == 1)
            assert client.post("/price", json=PUT).status_code == 200
        assert waiting.result().status_code == 200
    assert threads[0].startswith("compiling")


def test_a_book_stops_when_its_client_has_gone():
    body = json.dumps({"defaults": HEAVY, "options": [{}] * 5000}).encode()
    with running(max_book_seconds=1e6) as server:

        def books_running():
            return metric(server.send("/metrics")[1].decode(), 'pricer_busy_threads{lane="book"}')

        with socket.create_connection(("127.0.0.1", server.port)) as connection:
            connection.sendall(
                b"POST /price/batch HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)
            )
            wait_until(books_running)
        wait_until(lambda: '"status":499' in server.log.read_text())
        assert metric(server.send("/metrics")[1].decode(), "pricer_contracts_priced_total") == 0


def held_light_books(monkeypatch):
    """Each waits at its first report of progress. Gives what releases them, and a list of those that then went on."""
    release, finished, price = threading.Event(), [], OpenBook.price

    def held(book, pool, on_progress):
        priced = price(book, pool, lambda rows: release.wait(20) and on_progress(rows))
        finished.append(book)
        return priced

    monkeypatch.setattr(OpenBook, "price", held)
    return release, finished


def test_a_single_price_does_not_wait_for_light_books(monkeypatch):
    tree, book = PUT | {"method": "binomial", "settings": {"steps": 2000}}, {"options": [PUT] * 40}
    assert INLINE_SECONDS < Binomial(steps=2000).work(make_contract(**PUT)) < LIGHT_SECONDS
    with service(threads=1) as client, ThreadPoolExecutor(1) as pool:
        wait_until(lambda: client.get("/readyz").status_code == 200)
        client.post("/price", json=tree)
        release, finished = held_light_books(monkeypatch)
        held = pool.submit(client.post, "/price/batch", json=book)
        wait_until(lambda: metric(client.get("/metrics").text, "pricer_busy_threads") or finished)
        assert (client.post("/price", json=tree).status_code, finished) == (200, [])
        release.set()
        assert held.result().status_code == 200


def test_a_few_quick_options_do_not_wait_for_a_thread(monkeypatch):
    threads, price = [], OpenBook.price

    def noting_the_thread(book, *arguments):
        threads.append(threading.current_thread().name.startswith("light_book"))
        return price(book, *arguments)

    with service() as client:
        wait_until(lambda: client.get("/readyz").status_code == 200)
        tree = PUT | {"method": "binomial", "settings": {"steps": 2000}}
        client.post("/price/batch", json={"options": [PUT, tree]})
        monkeypatch.setattr(OpenBook, "price", noting_the_thread)
        for options in ([PUT] * 10, [tree], [PUT] * 40):
            assert client.post("/price/batch", json={"options": options}).headers["X-Failed-Rows"] == "0"
    assert threads == [False, True, True]


def test_a_light_book_stops_when_its_client_has_gone(monkeypatch):
    pricing.price(**PUT | {"spot": [90, 100]})
    release, finished = held_light_books(monkeypatch)
    app, sent = create_app(Settings(precompile=False)), []
    messages = [{"type": "http.request", "body": json.dumps({"options": [PUT] * 40}).encode()}]
    has_begun = threading.Event()
    monkeypatch.setattr(release, "wait", lambda seconds, wait=release.wait: has_begun.set() or wait(seconds))

    async def receive():
        if messages:
            return messages.pop()
        await asyncio.to_thread(has_begun.wait)
        asyncio.get_running_loop().call_later(0.01, release.set)  # After the loop has dealt with the disconnect.
        return {"type": "http.disconnect"}

    async def send(message):
        sent.append(message.get("status"))

    scope = {"type": "http", "method": "POST", "path": "/price/batch", "query_string": b"", "headers": []}
    asyncio.run(app(scope, receive, send))
    assert (sent[0], finished) == (499, [])


def test_sigterm_finishes_requests_in_flight():
    with running() as server, ThreadPoolExecutor(1) as pool:
        slow = pool.submit(server.send, "/price/batch", json.dumps({"defaults": HEAVY, "options": [{}] * 12}).encode())
        wait_until(
            lambda: slow.done() or metric(server.send("/metrics")[1].decode(), 'pricer_busy_threads{lane="book"}')
        )
        server.process.terminate()
        status, body = slow.result()
        assert (status, len(json.loads(body)["results"]), server.process.wait(60)) == (200, 12, 0)


def test_several_workers_share_metrics_and_log_json_without_keys():
    key = {"X-API-Key": "a-secret-key"}
    with running(workers=2, api_keys="a-secret-key") as server:
        wait_until(lambda: server.log.read_text().count('"ready"') == 2)
        with ThreadPoolExecutor(4) as pool:
            answers = list(pool.map(lambda _: server.send("/price", json.dumps(PUT).encode(), key), range(40)))
        assert len(set(answers)) == 1
        refused = httpx.get(f"{server.url}/price?key=a-secret-key", headers=key | {"X-Request-ID": "trace-1"})
        assert refused.headers["x-request-id"] == "trace-1"
        wait_until(lambda: server.log.read_text().count('"route":"/price"') == 41)
        text, log = server.send("/metrics", headers=key)[1].decode(), server.log.read_text()
    assert metric(text, "pricer_contracts_priced_total") == 40
    assert metric(text, 'pricer_request_seconds_count{method="spectral",route="/price"}') == 40
    assert metric(text, "pricer_cache_hits_total") + metric(text, "pricer_cache_misses_total") == 40
    assert metric(text, 'pricer_refusals_total{code="invalid_request"}') == 1
    assert [line["status"] for line in map(json.loads, log.splitlines()) if line.get("request_id") == "trace-1"] == [
        422
    ]
    assert "a-secret-key" not in log


@pytest.mark.parametrize(
    ("name", "value"), [("PRICER_MAX_ROWS", "many"), ("PRICER_WORKERS", "0"), ("PRICER_API_KEYS", ",")]
)
def test_a_wrong_setting_stops_start_up_with_its_name(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    run = subprocess.run(SERVE, capture_output=True, text=True, timeout=60, check=False)
    assert run.returncode != 0
    assert name in run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("flags", "warns"), [({"host": "0.0.0.0"}, True), ({"host": "0.0.0.0", "api_keys": "k"}, False), ({}, False)]
)
def test_listening_beyond_loopback_without_keys_warns(monkeypatch, flags, warns):
    monkeypatch.setattr("os.environ", {})
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("uvicorn.run", lambda *_, **__: None)
    monkeypatch.setattr("app.operations.serve.configure_logging", lambda _: None)
    warnings = []
    monkeypatch.setattr("app.operations.serve.LOGGER.warning", lambda *arguments: warnings.append(arguments))
    serve(flags)
    assert bool(warnings) == warns


def test_workers_share_the_cores(monkeypatch):
    monkeypatch.setattr("app.config.available_cores", lambda: 8)
    assert [Settings(workers=workers).threads_per_worker for workers in (1, 3, 16)] == [8, 2, 1]
