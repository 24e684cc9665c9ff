import json

import pytest
from typer.testing import CliRunner

from transship.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in this process, in the test's own folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        return result

    return invoke


@pytest.fixture
def solve(run):
    """Runs the command with --json, and returns the object, which must be strict JSON."""

    def invoke(*arguments, **keywords):
        return json.loads(run(*arguments, "--json", **keywords).stdout, parse_constant=pytest.fail)

    return invoke
