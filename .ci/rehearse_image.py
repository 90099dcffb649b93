"""Follows the Dockerfile's own instructions in a scratch folder, then starts the result as an engine would.

This machine's Python stands in for the base image. Run as root, with a Python that any user may run.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from string import Template
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from benchmarks.server import Server, free_port  # noqa: E402

IMAGE_PREFIX = "/opt/pricer"
PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}


@dataclass
class Stage:
    name: str
    environment: dict[str, str]
    declared: dict[str, str] = field(default_factory=dict)
    """The last argument given to each instruction."""


def instructions(prefix: Path) -> Iterator[tuple[str, str]]:
    text = re.sub(r"(?m)^#.*\n", "", (ROOT / "Dockerfile").read_text()).replace("\\\n", "")
    for line in filter(None, text.replace(IMAGE_PREFIX, str(prefix)).splitlines()):
        verb, argument = line.split(None, 1)
        yield verb, argument


def copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, symlinks=True, dirs_exist_ok=True)
    else:
        shutil.copy2(source, target)


def gather_context(context: Path) -> None:
    everything, *rules = (ROOT / ".dockerignore").read_text().split()
    assert everything == "*", ".dockerignore is read as a list of what to let in"
    for rule in rules:
        if rule.startswith("!"):
            copy(ROOT / rule[1:], context / rule[1:])
        else:
            for path in list(context.glob(rule)):
                shutil.rmtree(path)


def build(scratch: Path) -> Stage:
    prefix, stages, base = scratch / "image", scratch / "stages", scratch / "base"
    for folder in (stages, base):
        folder.mkdir()
    (base / "python").symlink_to(sys.executable)
    gather_context(scratch / "context")
    # Of this machine's environment, a build sees only how to reach the package index.
    network = {name: value for name, value in os.environ.items() if re.search(r"(?i)^pip_|_proxy$|^ssl_|^home$", name)}
    stage = Stage("", {})
    for verb, argument in instructions(prefix):
        words, folder = shlex.split(argument), Path(stage.declared.get("WORKDIR", prefix))
        if verb == "FROM":
            if prefix.exists():
                prefix.rename(stages / stage.name)
            prefix.mkdir()
            stage = Stage(words[-1], {"PATH": f"{base}:/usr/bin:/bin"})
        elif verb == "WORKDIR":
            Path(argument).mkdir(parents=True)
        elif verb == "ENV":
            stage.environment |= dict(Template(word).substitute(stage.environment).split("=", 1) for word in words)
        elif verb == "RUN":
            subprocess.run(argument, shell=True, check=True, cwd=folder, env=network | stage.environment)
        elif verb == "COPY":
            *flags, source, target = words
            options = dict(flag.split("=") for flag in flags)
            assert (folder / target).is_relative_to(prefix), f"{target} is outside {IMAGE_PREFIX}"
            if "--from" in options:
                copy(stages / options["--from"] / Path(source).relative_to(prefix), folder / target)
            else:
                copy(scratch / "context" / source, folder / target)
            if "--chmod" in options:
                (folder / target).chmod(int(options["--chmod"], 8))
        elif verb not in ("USER", "EXPOSE", "HEALTHCHECK", "ENTRYPOINT", "CMD"):
            raise NotImplementedError(verb)
        stage.declared[verb] = argument
    shutil.rmtree(stages)
    # Layers keep times only to the second.
    for path in prefix.rglob("*"):
        os.utime(path, (int(path.lstat().st_mtime),) * 2, follow_symlinks=False)
    return stage


def start(image: Stage, scratch: Path) -> None:
    user, group = map(int, image.declared["USER"].split(":"))
    assert user != 0, "the image runs as root"
    writable, log, port = scratch / "tmp", scratch / "log", free_port()
    writable.mkdir()
    os.chown(writable, user, group)
    given = {"PRICER_HOST": "127.0.0.1", "PRICER_PORT": str(port), "TMPDIR": str(writable), "NUMBA_DEBUG_CACHE": "1"}
    inside: dict[str, Any] = {"user": user, "group": group, "extra_groups": [], "cwd": "/"}
    inside["env"] = image.environment | given | {"HOME": "/"}
    entrypoint = json.loads(image.declared["ENTRYPOINT"])
    health_check = json.loads(image.declared["HEALTHCHECK"].partition("CMD")[2])

    def is_healthy() -> bool:
        return subprocess.run(health_check, capture_output=True, **inside).returncode == 0

    assert not is_healthy(), "the health check passes with no server"
    with log.open("wb") as output:
        process = subprocess.Popen(
            entrypoint + json.loads(image.declared["CMD"]), stdout=output, stderr=output, **inside
        )
    try:
        deadline = time.monotonic() + 120
        while not is_healthy():
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        server = Server(process, port, log)
        status, body = server.send("/price", json.dumps(PUT).encode())
        assert status == 200, body
        assert abs(json.loads(body)["price"] - 6.0904) < 1e-4, body
        for path in ("/", "/docs", "/methods"):
            assert server.send(path)[0] == 200, f"{path} is not served"
    finally:
        process.terminate()
        exit_code = process.wait(60)
    assert exit_code == 0, f"SIGTERM ended the service with {exit_code}"

    every_method = subprocess.check_output([*entrypoint, "compile"], text=True, **inside)
    for cache_log in (log.read_text(), every_method):
        assert "data loaded" in cache_log, "no kernel came from the image"
        compiled = re.findall("data saved to (.*)", cache_log)
        assert not compiled, f"compiled again at run time: {compiled}"


def main() -> None:
    os.umask(0o022)
    with tempfile.TemporaryDirectory(prefix="image-") as folder:
        scratch = Path(folder)
        scratch.chmod(0o755)
        start(build(scratch), scratch)
    print("The Dockerfile's steps give a service that starts without root and compiles nothing.")


if __name__ == "__main__":
    main()
