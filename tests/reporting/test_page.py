import base64
import io
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from esmarket import evaluate
from esmarket.cli import main
from esmarket.core import SettingError
from esmarket.reporting import report_figures, write_report
from esmarket.reporting.report.findings import Findings
from esmarket.reporting.report.page import page_text
from esmarket.reporting.report.style import Style
from esmarket.reporting.report.subject import subject_of
from tests.helpers import make, price_frame

SCRIPT = "<script>alert(1)</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(html)
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.pieces.append(text)

    def all(self, wanted):
        return [attributes for tag, attributes in self.tags if tag == wanted]


def without_pictures(result, agent=None):
    subject = subject_of(result, agent, None)
    return Page(page_text(subject, Findings.of(subject), Style(result), {}))


def test_the_command_writes_a_page_that_needs_nothing_else(tmp_path, capsys):
    folder = tmp_path / "private place"
    folder.mkdir()
    price_frame(real_time=[10, 110] * 12).rename_axis("interval_start").to_csv(folder / "p.csv")
    (folder / "broken.py").write_text("def agent(observation):\n    return 1 / 0\n")
    agents = [f"random:name={SCRIPT}", "oracle", str(folder / "broken.py")]
    given = ["--prices", str(folder / "p.csv"), *(f"--agent={agent}" for agent in agents)]
    with pytest.raises(SystemExit):
        main(["evaluate", "real-time", *given, "--out", str(folder / "run")])
    capsys.readouterr()
    with pytest.raises(SystemExit) as stop:
        main(["report", str(folder / "run")])
    assert (stop.value.code, capsys.readouterr().out) == (0, f"{folder / 'run/report.html'}\n")

    page = Page((folder / "run/report.html").read_text(encoding="utf-8"))
    assert SCRIPT in page.text
    assert not page.all("script")
    assert "step 1: ZeroDivisionError" in page.text
    assert "p.csv" in page.text
    assert "private place" not in page.text
    assert "synthetic" not in page.text.lower()
    assert any("default-src 'none'" in meta.get("content", "") for meta in page.all("meta"))
    links = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(link.startswith("data:") for link in links)
    assert len(page.all("img")) == 4
    for image in page.all("img"):
        assert image["alt"]
        assert base64.b64decode(image["src"].partition(",")[2]).startswith(b"\x89PNG")
    with pytest.raises(SettingError, match="failed in this run"):
        report_figures(folder / "run", agent="broken")


def test_the_headline_and_hostile_text(result_of):
    hostile = {"node": '"><img src=x>', "notes": ("=CMD() \u202e<b>",), "currency": "$"}
    page = without_pictures(replace(result_of("by hand"), **hostile))
    assert "mine lost $287 after battery aging. That is $287 worse than idle, over too" in page.text
    assert 'prices at "><img src=x>' in page.text
    assert "=CMD() ?<b>" in page.text
    assert not page.all("img")
    assert "1 day was run only in part" in page.text


@pytest.mark.parametrize(
    ("powers", "verdict"),
    [([1] * 16, "is more than day-to-day"), ([1, 1, 1, 1, -1, -1, -1, -0.5] * 2, "may be chance")],
)
def test_the_headline_claims_only_what_the_interval_supports(powers, verdict):
    env = make("day-ahead", prices=price_frame(day_ahead=[500] * 24 * 16), end="truncate")
    actions = (env.unwrapped.description.action_for([power] + [0] * 23) for power in powers)
    result = evaluate(env, {"mine": lambda _: next(actions), "idle": "idle"})
    assert verdict in without_pictures(result).text


@pytest.mark.parametrize(
    ("market", "agent", "words"),
    [
        ("penalties", "follow", "Following the signal"),
        ("scored", "idle", "meets the target only if both do"),
        ("stacked", None, "Where profit came from synthetic data"),
        ("fleet", None, "Price moved when selling"),
        ("gapped", "idle", "idle had the same profit on every whole day"),
    ],
)
def test_each_market_has_its_own_sections(result_of, market, agent, words):
    text = without_pictures(result_of(market), agent).text
    assert words in text
    assert "nan" not in text.split()


COMMON = {"cumulative_profit", "comparison", "profit_parts", "cycle_depths"}


@pytest.mark.parametrize(
    ("market", "keys", "rendered"),
    [
        ("by hand", {"best_day", "typical_day", "worst_day", "losses"}, ["losses", "comparison"]),
        ("scored", {"one_day", "scores"}, ["one_day", "scores"]),
        ("fleet", {"one_day", "network_prices", "price_moves"}, ["network_prices", "price_moves"]),
    ],
)
def test_the_figures_that_apply(result_of, market, keys, rendered):
    figures = report_figures(result_of(market))
    assert set(figures) == COMMON | keys
    for figure in figures.values():
        assert ("synthetic" in figure.get_suptitle().lower()) == (market == "fleet")
    for key in rendered:
        figures[key].savefig(io.BytesIO(), dpi=30)


def test_odd_names_are_drawn_as_text_and_a_huge_loss_runs_off_the_scale():
    env = make("real-time", prices=price_frame(real_time=[1000] * 24), end="truncate")
    agents = {r"$\frac$": lambda _: [0.01], "_first": lambda _: [-1.0], "代理": "idle"}
    figure = report_figures(evaluate(env, agents))["cumulative_profit"]
    figure.savefig(io.BytesIO(), dpi=30)
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert [label.partition(":")[0] for label in labels] == [r"$\frac$", "Agent 3", "_first"]
    assert labels[2].endswith("off scale")
    # The best sells 0.25 MW for 24 hours at 1,000, and the worst buys over 45 MWh.
    assert np.abs(figure.axes[0].get_ylim()).max() < 7000


@pytest.mark.parametrize("name", ["run.json", "notes.html"])
def test_only_a_web_page_is_replaced(result_of, tmp_path, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(SettingError, match="web page"):
        write_report(result_of("by hand"), tmp_path / name)
    assert (tmp_path / name).read_text() == "precious"


def test_importing_draws_in_neither_matplotlib_nor_jinja():
    code = "import sys, esmarket.reporting; print({'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
