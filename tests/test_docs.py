"""The manual's examples run as printed."""

import re
import shlex
from pathlib import Path

import pytest

from esmarket import data
from esmarket.cli import main
from esmarket.evaluation import Scenario
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORT_RECIPE = 'algorithm = "ppo"\nsteps = 1\ncopies = 1\nsynthetic_days = 7'


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    return [block for page in PAGES for block in pattern.findall(page.read_text("utf-8"))]


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.splitlines()[-1][:40])
def test_python_examples_raise_and_warn_of_nothing(code):
    exec(code, {})


@pytest.mark.parametrize("line", re.findall(r"^esmarket (.*)", "".join(blocks("sh")), re.M))
def test_commands(line, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data.synthetic_prices(2).to_csv("prices.csv")
    words = [str(ROOT / w) if w.startswith(("agents/", "envs/")) else w for w in shlex.split(line)]
    words = [str(ROOT / w) if w.startswith("policies/") else w for w in words]
    if words[0] == "train":  # the real recipes take minutes, and have tests of their own
        assert Path(words[words.index("--recipe") + 1]).exists()
        Path("short.toml").write_text(SHORT_RECIPE)
        words += ["--recipe", "short.toml"]
    with pytest.raises(SystemExit, match="0"):
        main(words)
    printed = capsys.readouterr()
    of_data = "prices.parquet" if "--out" in words else "Span"
    assert {"data": of_data, "clear": "mean price"}.get(
        words[0], "profit"
    ) in printed.out + printed.err


def test_the_scenario_and_the_table(tmp_path):
    (tmp_path / "s.toml").write_text(*blocks("toml"))
    (tmp_path / "2019.csv").write_text(*blocks("csv"))
    assert data.read_prices(tmp_path / "2019.csv")["real_time"].tolist() == [21.5, 19.75]
    data.synthetic_prices(2, start="2019-06-01").to_csv(tmp_path / "2019.csv")
    result = Scenario.load(tmp_path / "s.toml").evaluate()
    assert list(result.summary.index) == ["idle", "coarse", "oracle"]
    assert result.description.battery.power_mw == 50


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
