import json
import subprocess
import sys

import pytest

from privacy_marvel.relay import wire

pytestmark = pytest.mark.slow

CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(world, serve, tmp_path):
    relayer = serve(store="store")
    document = relayer.get("/openapi.json").json()
    # Random addresses would all be turned away at the first check.
    reachable = {"relayer": world.relayer, "chain_id": world.node.chain_id}
    for name, schema in document["components"]["schemas"].items():
        if name.endswith("Body"):
            pooled = "pool" in schema["properties"]
            subject = wire.subject_of(world.reward if pooled else world.answers[0])
            for field, value in (reachable | {"contract": subject.contract}).items():
                schema["properties"][field]["enum"] = [value]
    (tmp_path / "aimed.json").write_text(json.dumps(document))

    for spec in (f"{relayer.url}/openapi.json", "aimed.json"):
        command = [sys.executable, "-m", "schemathesis.cli", "run", spec, "--url", relayer.url]
        options = ["--checks", CHECKS, "--max-examples", "40", "--seed", "1"]
        options += ["--suppress-health-check", "all", "--phases", "coverage,fuzzing"]
        run = subprocess.run(
            [*command, *options],
            cwd=tmp_path,
            env={"NO_PROXY": "*"},
            capture_output=True,
            text=True,
            check=False,
        )
        assert run.returncode == 0, run.stdout + run.stderr
    assert 'refusals_total{code="unknown_job"}' in relayer.get("/metrics").text
    assert 'refusals_total{code="wrong_store"}' in relayer.get("/metrics").text
