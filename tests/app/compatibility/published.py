"""`make openapi`: rewrites the committed OpenAPI document, unless that would break its clients."""

import json
import sys
from pathlib import Path

from app.config import Settings
from app.main import create_app
from tests.app.compatibility.breaks import breaks

PUBLISHED = Path(__file__).parents[3] / "docs" / "openapi.json"


def publish(document: dict, path: Path, *, breaking: bool = False) -> None:
    if not breaking:
        found = breaks(json.loads(path.read_bytes()), document) if path.exists() else [f"{path.name}: missing"]
        if found:
            sys.exit("\n  ".join(["This may break clients. To publish it anyway: make openapi BREAKING=1", *found]))
    path.write_text(json.dumps(document, indent=2) + "\n")


if __name__ == "__main__":
    publish(create_app(Settings(api_keys=[])).openapi(), PUBLISHED, breaking="--breaking" in sys.argv)
