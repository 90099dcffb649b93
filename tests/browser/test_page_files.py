"""How the page's files are served. These need no browser."""

import subprocess
import sys

import pytest

from benchmarks.server import ROOT


@pytest.mark.parametrize(
    ("path", "kind"),
    [("/", "text/html"), ("/static/js/main.js", "text/javascript"), ("/static/plotly.min.js", "text/javascript")],
)
def test_a_file_is_revalidated_by_its_content(client, path, kind):
    reply = client.get(path)
    assert reply.headers["content-type"].startswith(kind)
    assert reply.headers["cache-control"] == "no-cache"
    assert "script-src 'self';" in reply.headers["content-security-policy"]
    assert client.get(path, headers={"If-None-Match": reply.headers["etag"]}).status_code == 304
    older = client.get(path, headers={"If-None-Match": '"older"', "Accept-Encoding": "identity"})
    assert older.content == reply.content


@pytest.mark.parametrize("name", ["missing.js", "js", "%2e%2e/main.py", "%00"])
def test_nothing_else_is_served(client, name):
    assert client.get(f"/static/{name}").json()["code"] == "not_found"


@pytest.mark.parametrize("name", ["chain.csv", "chain_defaults.json", "positions.csv", "markets.json"])
def test_the_pages_example_is_the_manuals(client, name):
    assert client.get(f"/static/examples/{name}").content == (ROOT / "examples" / name).read_bytes()


def test_the_page_is_not_part_of_the_api(client):
    assert not [path for path in client.get("/openapi.json").json()["paths"] if path == "/" or "static" in path]


def test_plotly_is_never_imported():
    script = "import sys, app.main; app.main.page._files(); sys.exit('plotly' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
