"""The pins, and the Makefile's handling of its environments."""

import os
import re
import shutil
import subprocess
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.deploy.dependencies import PROJECT, needed_by
from tests.deploy.support import ROOT, required

# Stands in for Python, pip and the service, and says how it was called.
FAKE_PYTHON = """#!/bin/sh
case "$*" in
    -c*) exit "${TOO_OLD:-0}" ;;
    --version) echo "Python 3.9.1" ;;
    "-m venv"*) rm -rf "$4"; mkdir -p "$4/bin"; cp "$0" "$4/bin/python"; cp "$0" "$4/bin/american-options" ;;
    "-m pip"*) echo installing; exit "${INTERRUPTED:-0}" ;;
    *) echo "$*" ;;
esac
"""


def test_every_dependency_is_pinned_to_a_plain_version():
    pins = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert [pin for pin in pins if not re.fullmatch(r"[\w.-]+==[\w.]+", pin)] == []
    needed = needed_by(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"])
    assert needed.keys() - {canonicalize_name(pin.partition("==")[0]) for pin in pins} == set()


@pytest.fixture
def make_run(tmp_path):
    make = required(shutil.which("make"), "make")
    for name in ("Makefile", "constraints.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "python").write_text(FAKE_PYTHON)
    (tmp_path / "python").chmod(0o755)

    def printed(*arguments, **variables):
        command = [make, "--silent", "run", "PYTHON=./python", *arguments]
        environment = {"PATH": os.environ["PATH"], **variables}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        return done.stdout.splitlines() + done.stderr.splitlines()[:1]

    return printed


def test_the_environment_is_built_once_and_again_when_the_pins_change(make_run, tmp_path):
    assert make_run() == ["installing", "serve"]
    assert make_run() == ["serve"]
    (tmp_path / "constraints.txt").write_text("numpy==9\n")
    assert make_run() == ["installing", "serve"]


def test_an_interrupted_install_starts_again(make_run):
    assert "serve" not in make_run(INTERRUPTED="130")
    assert make_run() == ["installing", "serve"]


def test_an_old_python_is_named(make_run):
    assert make_run(TOO_OLD="1") == ["Python 3.11 or newer is needed, but './python --version' says: Python 3.9.1"]


def test_the_host_comes_from_the_command_line_and_never_from_the_shell(make_run):
    assert make_run("HOST=::1", "PORT=9000")[-1] == "serve --host ::1 --port 9000"
    assert make_run(HOST="workstation")[-1] == "serve"


@pytest.mark.parametrize("name", ["numba", "llvmlite"])
def test_the_compilers_are_held_to_the_minor_release_that_is_tested(name):
    (allowed,) = [own.specifier for own in map(Requirement, PROJECT["dependencies"]) if own.name == name]
    major, minor = Version(version(name)).release[:2]
    assert (version(name) in allowed, f"{major}.{minor + 1}" in allowed) == (True, False)
