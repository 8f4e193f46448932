"""Run the command line in this process."""

from click.testing import CliRunner

from mrwald.cli.app import app


def invoke(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result
