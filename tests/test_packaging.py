"""What `make installs` would find, as far as it shows without installing."""

import tomllib

from tests.helpers import ROOT


def test_every_file_of_the_package_is_shipped():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    shipped = {
        path
        for package, patterns in settings["package-data"].items()
        for pattern in patterns
        for path in ROOT.joinpath(*package.split(".")).glob(pattern)
    }
    files = [
        p for p in (ROOT / "esmarket").rglob("*") if p.is_file() and "__pycache__" not in p.parts
    ]
    assert {path for path in files if path.suffix != ".py"} == shipped
