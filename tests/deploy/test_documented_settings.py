"""docs/deployment.md lists the settings as app/config.py defines them."""

import json

from app.config import PREFIX, Settings
from tests.deploy.support import ROOT


def test_the_table_gives_every_setting_with_its_default_and_meaning():
    rows = [
        f"| `{PREFIX}{name.upper()}` | {_shown(field.default)} | {field.description} |"
        for name, field in Settings.model_fields.items()
    ]
    page = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    assert [line for line in page.splitlines() if line.startswith(f"| `{PREFIX}")] == rows


def _shown(default):
    return "unset" if default in (None, [], "") else "`{}`".format(json.dumps(default).strip('"'))
