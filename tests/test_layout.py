"""Imports go one way: the service uses the library, and engines know nothing of what calls them."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
CALLERS = {f"pricing.{name}" for name in ("api", "arrays", "book", "cache", "registry", "tasks", "valuation")}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def offenders(pattern, is_barred):
    paths = list(ROOT.glob(pattern))
    assert paths
    return [(path.name, name) for path in paths for name in imports(path) if is_barred(name)]


def test_the_library_does_not_import_the_service_or_the_peer():
    assert offenders("pricing/**/*.py", lambda name: name.split(".")[0] in ("app", "benchmarks", "QuantLib")) == []
    assert offenders("app/**/*.py", lambda name: name.split(".")[0] in ("benchmarks", "QuantLib")) == []


def test_engines_and_kernels_do_not_import_their_callers():
    assert [pair for pair in offenders("pricing/*/*.py", CALLERS.__contains__) if pair[0] != "value.py"] == []
