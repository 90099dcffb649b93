"""Clients generated from the OpenAPI document, with default options, get what a plain request gets."""

import importlib
import io
import json
import re
import shutil
import subprocess
import sys

import pytest

from app.schemas.examples import EXAMPLES
from tests.deploy.support import PUT, ROOT, required

PUT_PRICE = pytest.approx(6.0904, abs=1e-4)
NPM_PACKAGES = ("openapi-typescript@7.13.0", "openapi-fetch@0.17.0", "typescript@5.9.3")
(CHAIN,) = EXAMPLES["/chain"].values()
# For each route: the name of its rows, the rows, and defaults that differ from the service's own.
FILES = {
    "/chain": ("quotes", CHAIN["quotes"], CHAIN["defaults"] | {"units": "desk"}),
    "/greeks/batch": ("options", [{"strike": 95}, {"strike": 105}], PUT | {"units": "desk", "style": "european"}),
}


def as_csv(rows):
    return "\n".join(",".join(map(str, line)) for line in [rows[0], *(row.values() for row in rows)])


def vegas(answer):
    return [row["vega"] for row in answer.get("quotes") or answer["results"]]


@pytest.fixture(scope="module")
def expected(server):
    answers = {
        path: json.loads(server.send(path, json.dumps({name: rows, "defaults": defaults}).encode())[1])
        for path, (name, rows, defaults) in FILES.items()
    }
    # Black and Scholes's, for a point of volatility.
    assert vegas(answers["/greeks/batch"]) == pytest.approx([0.3319, 0.3967], abs=1e-4)
    assert 0.1 < max(vegas(answers["/chain"])) < 0.12
    return {path: vegas(answer) for path, answer in answers.items()}


@pytest.fixture
def folder(server, tmp_path):
    (tmp_path / "openapi.json").write_bytes(server.send("/openapi.json")[1])
    return tmp_path


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_no_default_is_published_for_a_generator_to_send(client):
    assert '"default":' not in client.get("/openapi.json").text


def test_the_python_client(server, folder, expected, monkeypatch):
    (folder / "config.json").write_text('{"post_hooks": []}')  # Formatting the client only takes time.
    options = ["--path", "openapi.json", "--meta", "none", "--output-path", "desk", "--config", "config.json"]
    run(folder, sys.executable, "-m", "openapi_python_client", "generate", *options)
    monkeypatch.syspath_prepend(folder)
    package, models, types, price, chain, greeks = (
        importlib.import_module(f"desk{name}")
        for name in ("", ".models", ".types", ".api.contracts.price", ".api.chains.chain", ".api.books.greeks_batch")
    )
    routes = {
        "/chain": (chain, models.ChainJsonChainRequest, models.ChainFilesBody),
        "/greeks/batch": (greeks, models.GreeksBatchJsonGreeksRequestBook, models.GreeksBatchFilesBody),
    }
    terms = {"type_": models.PriceRequestType.PUT, "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05}
    with package.Client(server.url, headers={"Accept": "application/json"}) as client:
        assert price.sync(client=client, body=models.PriceRequest(**terms, volatility=0.2)).price == PUT_PRICE
        refusal = price.sync(client=client, body=models.PriceRequest(**terms, volatility=-0.2))
        assert refusal.errors[0].field == "volatility"
        for path, (name, rows, defaults) in FILES.items():
            route, as_json, as_form = routes[path]
            file = types.File(io.BytesIO(as_csv(rows).encode()), "rows.csv")
            for body in (as_json.from_dict({name: rows, "defaults": defaults}), as_form(file, json.dumps(defaults))):
                assert vegas(route.sync(client=client, body=body).to_dict()) == expected[path]


def test_the_typescript_client(server, folder, expected):
    (folder / "package.json").write_text('{"type": "module"}')
    install = [required(shutil.which("npm"), "npm"), "install", "--ignore-scripts", "--no-audit", "--prefer-offline"]
    installed = subprocess.run([*install, *NPM_PACKAGES], cwd=folder, timeout=300, check=False)
    required(installed.returncode == 0, "packages from npm")

    (example,) = re.findall(r"```ts\n(.*?)```", (ROOT / "docs/clients.md").read_text(), re.DOTALL)
    calls = ["put", "book"]
    for path, (name, rows, defaults) in FILES.items():
        form = f"upload(new Blob([{json.dumps(as_csv(rows))}]), {json.dumps(defaults)})"
        for options in (json.dumps({"body": {name: rows, "defaults": defaults}}), form):
            calls.append(f'await client.POST("{path}", {options})')
    (folder / "desk.ts").write_text(
        example.replace("http://localhost:8000", server.url)
        + f"console.log(JSON.stringify([{', '.join(calls)}].map((answer) => answer.data ?? answer.error)));"
    )
    run(folder, "node_modules/.bin/openapi-typescript", "openapi.json", "-o", "api.d.ts")
    run(folder, "node_modules/.bin/tsc", "--strict", "--skipLibCheck", "--module", "nodenext", "desk.ts")
    put, book, *answers = json.loads(run(folder, "node", "desk.js"))
    assert put["price"] == book["results"][0]["price"] == PUT_PRICE
    assert list(map(vegas, answers)) == [expected[path] for path in FILES for _ in ("JSON", "upload")]
