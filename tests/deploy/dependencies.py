"""The installed distributions that pyproject.toml asks for, directly or not."""

import tomllib
from importlib.metadata import Distribution, distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.deploy.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def needed_by(requirements: list[str]) -> dict[str, Distribution]:
    found, seen = {}, set()
    waiting = [(text, "") for text in requirements]
    while waiting:
        text, extra = waiting.pop()
        requirement = Requirement(text)
        if (text, extra) in seen or (requirement.marker and not requirement.marker.evaluate({"extra": extra})):
            continue
        seen.add((text, extra))
        installed = found[canonicalize_name(requirement.name)] = distribution(requirement.name)
        waiting += [(own, extra) for own in installed.requires or [] for extra in ("", *requirement.extras)]
    return found
