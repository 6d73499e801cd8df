from collections.abc import Callable
from pathlib import Path

import pytest

from tests.cli.support import Run
from tvdd.cli import run


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys: pytest.CaptureFixture[str]) -> Callable[..., Run]:
    """Run a command line in this process, and check its exit status. The first string is split at spaces."""

    def invoke(words: str, *more: object, status: int = 0) -> Run:
        capsys.readouterr()
        ended = run([*words.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert ended == status, err
        return Run(out, [line for line in err.splitlines() if not line.startswith("tvdd: compiling")])

    return invoke
