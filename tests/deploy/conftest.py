import tempfile
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def public_folder():
    """Unlike pytest's own folders, one that a process which has given up root may enter."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)
