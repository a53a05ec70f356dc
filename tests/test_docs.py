"""The manual's examples run as printed."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest
import typer

import esmarket
from esmarket import data
from esmarket.cli import app, main
from esmarket.evaluation import Scenario
from tests.data import publishers
from tests.helpers import ROOT, make

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
SHORT_RECIPE = 'algorithm = "ppo"\nsteps = 1\ncopies = 1\nsynthetic_days = 7'
PRINTED = {"clear": "mean price", "compare": "Real-time cost", "report": "report.html"}


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def blocks(language, pages=None):
    """The tutorial's steps build on one another, so it has a test of its own."""
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    chosen = pages or [page for page in PAGES if page != TUTORIAL]
    return [block for page in chosen for block in pattern.findall(text_of(page))]


def spelt(cell):
    return cell.time.strftime(cell.spelling) if isinstance(cell, publishers.When) else str(cell)


def run_commands(block, capsys):
    for line in re.findall(r"^esmarket (.*)", block, re.M):
        own = ("agents/", "envs/", "policies/")
        words = [str(ROOT / word) if word.startswith(own) else word for word in shlex.split(line)]
        if words[0] == "train":  # the real recipes take minutes, and have tests of their own
            assert Path(words[words.index("--recipe") + 1]).exists()
            Path("short.toml").write_text(SHORT_RECIPE)
            words += ["--recipe", "short.toml"]
        with pytest.raises(SystemExit, match="0"):
            main(words)
        printed = PRINTED | {"data": "prices.parquet" if "--out" in words else "Span"}
        assert printed.get(words[0], "profit") in "".join(capsys.readouterr())


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.splitlines()[-1][:40])
def test_python_examples_raise_and_warn_of_nothing(code):
    exec(code, {})


@pytest.mark.parametrize(
    "block", [block for block in blocks("sh") if "esmarket " in block], ids=lambda text: text[:60]
)
def test_commands(block, capsys):
    prices = data.synthetic_prices(2)
    prices.to_csv("prices.csv")
    (prices["real_time"] - 35).clip(-2, 2).rename("MW").to_csv("dispatch.csv")
    run_commands(block, capsys)


@pytest.mark.parametrize("real", [False, True], ids=["made-up files", "NYISO's files"])
def test_the_tutorial_from_a_download_to_a_report(real, real_file, capsys):
    Path("nyiso").mkdir()
    prices = data.synthetic_prices(2)
    for name, layout, series in (
        ("20220718da.csv", publishers.nyiso, prices["day_ahead"][::12]),
        ("20220718rt.csv", publishers.nyiso_real_time, prices["real_time"]),
    ):
        rows = (",".join(map(spelt, row)) for row in layout(series.index, series))
        Path("nyiso", name).write_text("\n".join([*rows, ""]).replace("HERE", "N.Y.C."))
        if real:
            shutil.copyfile(real_file(f"iso/nyiso/{name}"), Path("nyiso", name))
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text_of(TUTORIAL), re.M | re.S):
        if language == "sh":
            run_commands(block, capsys)
        elif block.startswith("def make_agent"):
            Path("spikes.py").write_text(block)
        else:
            exec(block, notebook := {})
    assert notebook["result"].summary.loc["spikes", "cycles"] > 0
    assert "N.Y.C." in Path("first/report.html").read_text("utf-8")


def test_the_scenario_and_the_table(tmp_path):
    (tmp_path / "s.toml").write_text(*blocks("toml", ["docs/evaluating.md"]))
    (tmp_path / "2019.csv").write_text(*blocks("csv"))
    assert data.read_prices(tmp_path / "2019.csv")["real_time"].tolist() == [21.5, 19.75]
    data.synthetic_prices(2, start="2019-06-01").to_csv(tmp_path / "2019.csv")
    result = Scenario.load(tmp_path / "s.toml").evaluate()
    assert list(result.summary.index) == ["idle", "coarse", "oracle"]
    assert result.description.battery.power_mw == 50


def test_the_reference_has_each_command_with_just_its_options():
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"data {name}": own for name, own in commands.pop("data").commands.items()}
    rows = re.findall(
        r"^\| \[`([a-z ]+) [A-Z]+`.*\| (`--.*) \|$", text_of("docs/reference.md"), re.M
    )
    assert {name: set(re.findall("`(.*?)`", options)) for name, options in rows} == {
        name: {own.opts[0] for own in command.params if own.opts[0].startswith("--")}
        for name, command in commands.items()
    }


def test_the_reference_has_just_the_public_names():
    text, listed = text_of("docs/reference.md").partition("## Python")[2], {}
    for package, names in re.findall(r"^\| `(\w+)` \| (.*?) \|", text, re.M):
        listed.setdefault(package, set()).update(re.findall("`(.*?)`", names))
    listed["evaluation"].add("Training")  # which is listed under training
    assert len(listed) == 11
    assert listed == {name: set(import_module(f"esmarket.{name}").__all__) for name in listed}
    assert set(esmarket.__all__) <= {*listed, *re.findall("`(.*?)`", text.partition("|")[0])}


@pytest.mark.parametrize("name", ["day-ahead", "real-time"])
def test_an_environments_page_and_the_shared_one_name_each_slot(name):
    pages = text_of(f"docs/{name}.md") + text_of("docs/environments.md")
    for slot in make(name).unwrapped.observation_names:
        assert f"`{re.sub(r'_([0-9]+h?|sin|cos)$', '', slot)}" in pages


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
