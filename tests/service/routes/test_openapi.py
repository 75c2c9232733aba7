import subprocess
import sys
from pathlib import Path

from support.processes import Service
from support.streams import IMU, record, walks

CONFIG = """
[[operations]]
include-path-regex = "^/v1/sessions/.id."
parameters = { "path.id" = "known" }
"""


def test_no_generated_request_gives_a_server_error_or_an_undocumented_answer(tmp_path):
    with Service(tmp_path, max_job_seconds=5) as service:
        record(service, "known", walks(), **IMU)
        (tmp_path / "schemathesis.toml").write_text(CONFIG)
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
        command += ["--checks", "not_a_server_error,status_code_conformance,response_schema_conformance"]
        command += ["--phases", "coverage,fuzzing", "--max-examples", "10", "--seed", "1"]
        command += ["--suppress-health-check", "all", "--request-timeout", "60"]
        # The event stream never ends, and the deletion would leave the other routes nothing to work on.
        command += ["--exclude-path", "/v1/events", "--exclude-name", "DELETE /v1/sessions/{id}"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-6000:]
    assert [entry for entry in service.records() if entry["level"] == "ERROR"] == []
