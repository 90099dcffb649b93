"""What the deployment tests share."""

import json
import os
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}


def put(**changes) -> bytes:
    return json.dumps(PUT | changes).encode()


def required(found, what: str):
    """`found`, if this machine has it. Otherwise the test is skipped, or fails where every test must run."""
    if not found:
        (pytest.fail if os.environ.get("REQUIRE_SYSTEM_TESTS") else pytest.skip)(f"needs {what}")
    return found
