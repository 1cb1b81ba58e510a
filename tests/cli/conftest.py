from typing import NamedTuple

import pytest

from sinter_dilution._cli.main import main


class Result(NamedTuple):
    code: int
    out: bytes
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capfdbinary):
    """Runs the command in this process, in an empty folder. Arguments are split at spaces."""
    monkeypatch.chdir(tmp_path)

    def run(arguments: str) -> Result:
        capfdbinary.readouterr()
        code = main(arguments.split())
        out, err = capfdbinary.readouterr()
        return Result(code, out, err.decode())

    return run


@pytest.fixture
def ok(cli):
    """Runs a command that must succeed, and returns its output."""

    def run(arguments: str) -> bytes:
        result = cli(arguments)
        assert result.code == 0, result.err
        return result.out

    return run


@pytest.fixture
def refused(cli):
    """Runs a command that must fail with one line, and returns the line."""

    def run(arguments: str) -> str:
        result = cli(arguments)
        assert result.code != 0
        assert len(result.err.splitlines()) == 1, result.err
        return result.err

    return run
