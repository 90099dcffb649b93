import pytest
from fastapi.testclient import TestClient

from app.config import Settings
from app.main import create_app
from benchmarks.server import running


@pytest.fixture(scope="session")
def client():
    """The service in this process."""
    with TestClient(create_app(Settings(precompile=False, log_level="warning"))) as client:
        yield client


@pytest.fixture(scope="session")
def server():
    """The service as a real process on loopback."""
    with running() as server:
        yield server
