"""Runs the manual's examples. A `json` block after a command is part of its real answer, to the digits shown."""

import doctest
import json
import os
import re
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from pricing.engines.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```json\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
RUNNABLE = re.compile(r"curl |import |american-options (price|greeks)")
EXAMPLES = [
    pytest.param(*block, id=page.stem)
    for page in PAGES
    for block in BLOCK.findall(page.read_text())
    if RUNNABLE.match(block[1])
]


def assert_shows(shown, real):
    if isinstance(shown, dict):
        for name in shown:
            assert_shows(shown[name], real[name])
    elif isinstance(shown, list):
        for pair in zip(shown, real, strict=True):
            assert_shows(*pair)
    elif isinstance(shown, Decimal):
        assert real == pytest.approx(float(shown), abs=max(0.51 * 10.0 ** shown.as_tuple().exponent, 1e-9))
    else:
        assert shown == real


@pytest.mark.parametrize(("language", "code", "shown"), EXAMPLES)
def test_an_example_runs_and_answers_as_shown(server, tmp_path, language, code, shown):
    if code.startswith("curl") and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    code = code.replace("localhost:8000", f"127.0.0.1:{server.port}").replace("curl -s", "curl -sf")
    command = [sys.executable, "-c", code] if language == "python" else ["sh", "-ec", code]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output
    if shown:
        assert_shows(json.loads(shown, parse_float=Decimal), json.loads(output))


def test_the_library_page_shows_real_results():
    result = doctest.testfile(str(ROOT / "docs/library.md"), module_relative=False, encoding="utf-8")
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_methods_page_lists_the_registry():
    text = (ROOT / "docs/methods.md").read_text()
    assert [name for name, method in METHODS.items() if method.summary not in text] == []
