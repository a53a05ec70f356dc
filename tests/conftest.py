import gc
import os
from functools import cache

import pytest
from hypothesis import settings

from esmarket import data
from tests.helpers import DATA_FOLDER

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

_FIGURES = pytest.StashKey[list]()


def pytest_addoption(parser):
    parser.addoption("--figures", action="store_true", help="print what validation tests measured")


def pytest_collection_finish():
    # By now torch, PyPSA and Dask are imported, and every full collection would walk them all.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_terminal_summary(terminalreporter, config):
    if config.getoption("--figures"):
        terminalreporter.section("figures")
        for line in config.stash.get(_FIGURES, []):
            terminalreporter.line(line)


@pytest.fixture
def figure(request):
    """Report a measured figure, for docs/validation.md."""
    return request.config.stash.setdefault(_FIGURES, []).append


@pytest.fixture(scope="session")
def real_file():
    """The path of a publisher's file, which the repository may not hold."""

    def find(name):
        if not (DATA_FOLDER / name).exists():
            stop = pytest.fail if os.environ.get("ESMARKET_REQUIRE_DATA") else pytest.skip
            stop(f"needs {name} under ESMARKET_DATA; see data/README.md")
        return DATA_FOLDER / name

    return find


@pytest.fixture(scope="session")
def real_prices(real_file):
    return cache(lambda name: data.read_prices(real_file(name)))


@pytest.fixture(scope="session")
def regd(real_file):
    return data.read_signal(real_file("series/pjm_regd_2020-07-16_17.csv"))
