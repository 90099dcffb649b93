"""Seeded and quick. For a long run, set FUZZ_EXAMPLES."""

import os
import subprocess
import sys
from pathlib import Path

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
CHECKS += ",negative_data_rejection,unsupported_method"


def test_generated_requests_get_documented_answers(server, tmp_path):
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json", "--checks", CHECKS]
    command += ["--seed", "1", "--max-examples", os.environ.get("FUZZ_EXAMPLES", "15"), "--phases", "examples,fuzzing"]
    command += ["--suppress-health-check", "all", "--request-timeout", "120", "--no-color"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-6000:]
    assert "request failed" not in server.log.read_text()
