"""The installed package serves outside the checkout, from a place it cannot write to, with no home."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import cache_from_source
from pathlib import Path

import pytest

from app import __version__
from benchmarks.server import running
from pricing.engines.registry import METHODS
from tests.deploy.dependencies import PROJECT, needed_by
from tests.deploy.support import ROOT, put, required

NOBODY = 65534
PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
PIP = (sys.executable, "-m", "pip", "--quiet")
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation")
NOTEBOOK = """
import pandas, polars, pricing
terms = dict(type="put", spot=100, rate=0.05, volatility=0.2, valuation_date="2027-01-05", expiry="2028-01-05")
for frames in (pandas, polars):
    print(pricing.price(frames.DataFrame({"strike": [100]}), **terms).to_pandas()["price"].round(4).item())
"""


def run(*command, **options):
    subprocess.run(command, check=True, **options)


def lend(requirements, folder):
    """Puts these distributions and theirs in `folder`, and no others, so that an undeclared import fails."""
    for installed in needed_by(requirements).values():
        compiled = (Path(cache_from_source(name)) for name in installed.files if name.suffix == ".py")
        for name in (*installed.files, *compiled):
            source, target = Path(installed.locate_file(name)), folder / name
            if ".." not in name.parts and source.exists() and not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                try:
                    os.link(source, target)
                except OSError:
                    shutil.copy2(source, target)


@pytest.fixture(scope="module")
def without_root():
    """The words that start a command as an ordinary user."""
    if os.geteuid() != 0:
        return []
    setpriv = required(shutil.which("setpriv"), "setpriv, to give up root")
    return [setpriv, f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]


@pytest.fixture(scope="module")
def environment(public_folder, without_root):
    """One path for every install, so that the kernels compile once."""
    candidates = (os.path.realpath(sys.executable), f"/usr/bin/{PYTHON}")
    usable = [path for path in candidates if subprocess.run([*without_root, "test", "-x", path]).returncode == 0]
    folder = public_folder / "environment"
    run(required(usable, f"a {PYTHON} that an ordinary user may run")[0], "-m", "venv", "--without-pip", folder)
    lend(PROJECT["dependencies"], folder / "lib" / PYTHON / "site-packages")
    lend(["setuptools"], public_folder / "build-tools")
    (public_folder / "tmp").mkdir()
    (public_folder / "tmp").chmod(0o1777)
    return folder


@pytest.fixture
def source(tmp_path):
    """A copy, because a build leaves files behind."""
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=unwanted)


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    git = [required(shutil.which("git"), "git"), "-c", "user.name=Test", "-c", "user.email=test@example.com"]
    shutil.copy(ROOT / ".gitignore", source)
    clean = {"PATH": os.environ["PATH"]}
    for step in (["init", "--quiet"], ["add", "."], ["commit", "--quiet", "--message", "Release"]):
        run(*git, *step, cwd=source, env=clean)
    return f"git+{source.as_uri()}"


def set_writable(folder, is_writable):
    for parent, _, _ in os.walk(folder):
        os.chmod(parent, 0o755 if is_writable else 0o555)


@pytest.mark.parametrize("packaged", [wheel, git_url])
def test_an_installed_package_serves(packaged, source, environment, without_root, public_folder):
    install = [*PIP, "--python", environment / "bin/python", "install", *OFFLINE, "--force-reinstall"]
    run(*install, packaged(source), env=os.environ | {"PYTHONPATH": str(public_folder / "build-tools")})
    for package in ("app", "pricing"):
        installed = environment / "lib" / PYTHON / "site-packages" / package
        left_out = [
            path
            for path in (source / package).rglob("*.*")
            if not (installed / path.relative_to(source / package)).exists()
        ]
        assert left_out == []
    shutil.rmtree(source)

    variables = [f"HOME={environment}", f"TMPDIR={public_folder / 'tmp'}", "PRICER_PRECOMPILE=false"]
    elsewhere = ["sh", "-c", 'cd / && exec "$@"', "sh", "env", "-i", *variables]
    set_writable(environment, False)
    try:
        with running([*without_root, *elsewhere, str(environment / "bin/american-options"), "serve"]) as server:
            assert json.loads(server.send("/price", put())[1])["price"] == pytest.approx(6.0904, abs=1e-4)
            assert [method["name"] for method in json.loads(server.send("/methods")[1])["methods"]] == list(METHODS)
            assert json.loads(server.send("/openapi.json")[1])["info"]["version"] == __version__
            for path in ("/", "/docs"):
                status, page = server.send(path)
                assert (path, status, b"<html" in page) == (path, 200, True)
        if packaged is wheel:
            lend(["pandas", "polars"], public_folder / "frames")
            python = [f"PYTHONPATH={public_folder / 'frames'}", str(environment / "bin/python"), "-c", NOTEBOOK]
            assert subprocess.check_output([*without_root, *elsewhere, *python], text=True) == "6.0904\n" * 2
    finally:
        set_writable(environment, True)
    assert list(public_folder.glob("tmp/american-options-*/**/*.nbc")), "kernels are kept for the next start"
