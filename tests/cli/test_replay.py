import io
import json
import re
from pathlib import Path

import pytest

from esmarket import read_run
from esmarket.markets.closing import Closing
from tests.helpers import price_frame, signal_series

IDEAL = [
    f"--set=battery.{setting}"
    for setting in ("charge_efficiency=1", "discharge_efficiency=1", "replacement_cost_per_mwh=0")
]
TRADER = """
import itertools
steps = itertools.count()
def agent(observation):
    return [{1: -0.4, 4: 0.4}.get(next(steps), 0.0)]
"""


@pytest.fixture
def recorded(esmarket):
    """`mine` buys 10 MWh at 10 and sells them at 50."""
    price_frame(real_time=[30, 10, 30, 30, 50] + [30] * 43).to_csv("prices.csv")
    Path("mine.py").write_text(TRADER)
    arguments = "real-time", "--prices=prices.csv", "--agent=mine.py", "--agent=oracle", *IDEAL
    code, _, errors = esmarket("evaluate", *arguments, "--out=run")
    assert (code, errors) == (0, "Recorded the run in run\n")
    Path("mine.py").unlink()
    return arguments


def test_a_replay_confirms_the_books_without_the_agents_file(esmarket, recorded):
    code, output, errors = esmarket("replay", "run")
    assert (code, errors) == (0, "")
    assert re.search(r"mine +400\.00 +400\.00 +0\.00", output)
    assert "confirmed to the cent, in all 96 rows" in output
    assert json.loads(esmarket("replay", "run", "--json")[1])["confirmed"] is True


def test_books_that_come_out_otherwise_exit_with_1_and_name_the_step(
    esmarket, recorded, monkeypatch
):
    monkeypatch.setattr(Closing, "value", lambda *_: 0.02)
    monkeypatch.setattr("esmarket.__version__", "9.9")
    code, output, _ = esmarket("replay", "run")
    assert code == 1
    assert "'mine' first differs at 2021-06-02 23:00:00-04:00, step 48: revenue" in output
    assert "(now 9.9)" in output
    assert "confirmed" not in output
    code, output, _ = esmarket("replay", "run", "--set=battery.power_mw=4")
    assert (code, "even without the changes" in output) == (1, True)


def test_what_if(esmarket, recorded):
    code, output, _ = esmarket("replay", "run", "--set", "battery.power_mw=4")
    assert code == 0
    assert "4 MW / 100 MWh" in output
    assert re.search(r"mine +400\.00 +160\.00 +-240\.00 +0\.0 +12\.0", output)


def test_another_run_is_replaced_only_if_asked(esmarket, recorded):
    again = "evaluate", "real-time", "--agent=idle", "--out=run"
    code, output, errors = esmarket(*again)
    assert (code, output) == (2, "")
    assert "already holds a run" in errors
    assert esmarket(*again, "--overwrite")[0] == 0
    assert list(read_run("run").result.summary.index) == ["idle"]


LOG = "When,Net kW\n" + "".join(
    f"2021-06-01 {hour:02}:00,{ {1: -8000, 4: 8000}.get(hour, 0) }\n" for hour in range(24)
)


def test_a_log_is_settled_over_its_own_days_beside_the_baselines(esmarket, recorded):
    Path("log.csv").write_text(LOG)
    options = "--prices=prices.csv", "--set=timezone=America/New_York", *IDEAL, "--json"
    code, output, errors = esmarket("replay", "log.csv", *options, "--out=logged")
    assert code == 0, errors
    result = json.loads(output)
    assert result["hours"] == 24
    assert result["summary"]["log"]["profit"] == pytest.approx(320)
    assert {"idle", "piecewise-aging", "oracle"} < set(result["summary"])
    assert (
        "'log' has times with no UTC offset, read on the clock of America/New_York."
        in result["notes"]
    )
    assert esmarket("replay", "logged")[0] == 0


def test_a_log_joins_a_run(esmarket, recorded):
    Path("log.csv").write_text(LOG)
    code, _, errors = esmarket("replay", "run", "--agent=log.csv:timezone=America/New_York")
    assert code == 2
    assert "no power for 24 hours" in errors
    given = "log.csv:timezone=America/New_York,gaps=rest,name=site"
    result = json.loads(esmarket("replay", "run", "--agent", given, "--json")[1])
    summary = result["replayed"]["summary"]
    assert result["confirmed"]
    assert summary["site"]["regret"] == pytest.approx(summary["oracle"]["profit"] - 320)


def test_a_controllers_file_is_not_run_again(esmarket):
    signal_series([0.5, -0.3] * 60, step="min").to_csv("signal.csv")
    Path("own.py").write_text("def agent(observation):\n    return [0.01]")
    market = "regulation-bidding", "--signal=signal.csv", "--set=controller=own.py"
    assert esmarket("evaluate", *market, "--agent=random", "--out=run")[0] == 0
    Path("own.py").write_text("raise SystemExit('ran')")
    assert read_run("run").result.summary["discharge_mwh"].item() > 0
    assert esmarket("replay", "run")[0] == 0


def test_an_agent_that_raises_exits_with_1_and_the_rest_is_kept(esmarket):
    Path("bad.py").write_text(TRADER.replace("0.0)]", "0.0) + {}[0]]"))
    agents = "--agent=bad.py", "--agent=idle", "--against=bad"
    code, output, errors = esmarket(
        "evaluate", "real-time", *agents, "--end=2021-06-01", "--out=run"
    )
    assert code == 1
    assert re.search(r"^idle +0", output, re.M)
    for text in (output, errors):
        assert re.search(
            r"'bad' failed at 2021-06-01 00:00.*, step 1: KeyError.*bad\.py, line 5", text
        )
    assert "'bad' failed when the run was recorded" in esmarket("replay", "run")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere holds no run"),
        (["run", "--start=2021-06-02"], "--start is for a dispatch log"),
        (["run", "--agent=oracle"], "has an agent called 'oracle'"),
        (["run", "--out=run"], "already holds a run"),
        (["run", "--set=env=day-ahead"], "day_ahead"),
        (["prices.csv"], "no one column of power"),
    ],
)
def test_bad_input_gets_one_error(esmarket, recorded, arguments, message):
    code, output, errors = esmarket("replay", *arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_a_name_that_the_terminal_cannot_show_is_spelt_out(esmarket, monkeypatch):
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert esmarket("evaluate", "day-ahead", "--agent=idle:name=Zürich")[0] == 0
    terminal.flush()
    assert rb"Z\xfcrich" in terminal.buffer.getvalue()
