import pytest

from esmarket.cli import main


@pytest.fixture
def esmarket(capsys, monkeypatch, tmp_path):
    """Run a command in an empty folder, and give its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return run
