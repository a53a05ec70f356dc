import json
import re
import subprocess
import sys
from functools import partial

import pytest
from matplotlib.image import imread

from esmarket import data
from tests.helpers import ROOT, SEMASS_2015, price_frame, signal_series


@pytest.fixture
def command(esmarket):
    return partial(esmarket, "evaluate")


@pytest.fixture
def summary(command):
    def run(*arguments):
        code, output, errors = command(*arguments, "--json")
        assert code == 0, errors
        return json.loads(output)["summary"]

    return run


def write_prices(folder):
    prices = price_frame(real_time=[10, 110] + [10] * 22)
    prices.rename_axis("interval_start").to_csv(folder / "prices.csv")


def test_the_demo_prints_a_table_and_draws_a_picture(command, tmp_path):
    code, output, errors = command(ROOT / "envs/demo.toml", "--plot", "out/demo.png", "--progress")
    assert code == 0
    assert "synthetic" in output.splitlines()[0]
    assert re.search(r"revenue +penalty +aging cost +profit +of oracle +cycles +life", output)
    assert re.search(r"oracle \*.*100\.0%", output)
    assert re.search(r"piecewise-aging.*100%", errors)
    assert imread(tmp_path / "out/demo.png").std() > 0.05


@pytest.mark.parametrize("scenario", sorted((ROOT / "envs").glob("*.toml")), ids=lambda p: p.name)
def test_every_scenario_runs_from_anywhere_and_its_oracle_leads(summary, scenario):
    rows = summary(scenario, "--end", "2021-06-02")
    assert len({row["profit"] for row in rows.values()}) > 1
    if "oracle" in rows:
        assert min(row["regret"] for row in rows.values()) > -0.01


def test_the_thesis_scenario_on_iso_new_englands_file(summary, real_file):
    rows = summary(ROOT / "envs/xu-day-ahead.toml", "--prices", real_file(SEMASS_2015))
    assert rows["16 segments"]["profit"] == pytest.approx(9880, rel=0.02)


def test_regret_stands_in_for_the_share_of_a_loss(command):
    _, output, _ = command("regulation", "--agent", "idle", "--agent", "oracle", "--plot", "a.svg")
    assert re.search(r"idle .* regret [\d,]+", output)
    assert "%" not in output.partition("agent")[2]


def test_settings_reach_the_battery_and_the_environment(summary, tmp_path):
    write_prices(tmp_path)
    settings = {
        "battery.power_mw": "1",
        "battery": "xu-control",
        "battery.initial_soc": "0.1",
        "battery.charge_efficiency": "0.5",
        "battery.discharge_efficiency": "1",
        "battery.stress": "{coefficient = 1e-4, exponent = 2}",
        "end": "truncate",
    }
    flags = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    agent = "piecewise-aging:segments=0,forecast=perfect,name=eager"
    row = summary("real-time", "--prices", "prices.csv", "--agent", agent, *flags)["eager"]
    assert row["profit"] == pytest.approx(55 - 10 - 30 * 0.5**2)


def test_a_users_agent_from_files_beside_its_scenario(summary, tmp_path):
    study = tmp_path / "study"
    study.mkdir()
    write_prices(study)
    (study / "neighbour_of_mine.py").write_text("HOUR = 1")
    (study / "mine.py").write_text(
        "from neighbour_of_mine import HOUR\n"
        "def make_agent(description, power_mw=0):\n"
        "    print('this must not spoil the JSON')\n"
        "    return lambda o, view: description.action_for(power_mw * (view.now.hour == HOUR))\n"
    )
    (study / "five.toml").write_text('agent = "mine.py"\noptions = { power_mw = 5 }')
    (study / "plain.py").write_text("def agent(observation):\n    return [0]\n")
    (study / "s.toml").write_text(
        'env = "real-time"\nprices = "prices.csv"\nagents = ["five.toml", "plain.py"]\n'
        'settings = { end = "truncate" }'
    )
    rows = summary("study/s.toml")
    assert {name: row["revenue"] for name, row in rows.items()} == pytest.approx(
        {"five": 550, "plain": 0}
    )


def test_a_name_stays_text(command, tmp_path):
    name = r"_[bold]$\nope$<b>"
    code, output, _ = command(
        "day-ahead", "--agent", f"idle:name={name}", "--plot", "a.svg", "--progress"
    )
    assert code == 0
    assert name in output
    assert name[:-3] in (tmp_path / "a.svg").read_text()


FILES = {
    "typo.toml": 'env = "real-time"\nagent = ["idle"]',
    "entry.toml": 'env = "real-time"\nagents = [{ agent = "idle", option = {} }]',
    "battery.toml": 'env = "real-time"\nbattery = { power = 5 }',
    "types.toml": 'env = "real-time"\nseed = "one"',
    "newer.toml": 'format_version = 2\nenv = "real-time"',
    "grid.toml": 'env = "real-time"\n[grid]\nseed = [0, 1]',
    "broken.toml": "env = real-time",
    "empty.py": "",
    "syntax.py": "def agent(:",
    "raises.py": "def agent(observation):\n    raise KeyError('x')",
}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("realtime", "Did you mean 'real-time'"),
        ("real-time --agent orcale", "Did you mean 'oracle'"),
        ("real-time --agent idle --agent idle", "Two agents are called 'idle'"),
        ("real-time --agent oracle:segmnets=3", "Did you mean 'segments'"),
        ("real-time --set power_mw=5", "Did you mean 'battery.power_mw'"),
        ("real-time --set battery.power_mw=-5", "power_mw must be above 0"),
        ("real-time --set battery.stress=2", "stress must be"),
        ("real-time --set clock.gate_closure=14:00", "must come after gate_closure"),
        ("regulation --set penalty=5", "Did you mean 'penalty_per_mwh'"),
        ("real-time --set episode_days=90", "shorter than an episode"),
        ("real-time --set seed", "is not key=value"),
        ("real-time --prices absent.csv", "absent.csv cannot be read"),
        ("real-time --signal absent.csv", "takes no signal"),
        ("real-time --node WEST", "no price files"),
        ("real-time --start 2030-01-01", "The data runs from"),
        ("real-time --plot a.txt", "Unknown picture format"),
        ("absent.toml", "absent.toml cannot be read"),
        ("typo.toml", "typo.toml: Unknown key 'agent'. Did you mean 'agents'"),
        ("entry.toml", "Did you mean 'options'"),
        ("battery.toml", "battery.toml: .*Did you mean 'power_mw'"),
        ("types.toml", "seed cannot be 'one'"),
        ("newer.toml", "format_version 2.*Upgrade"),
        ("grid.toml", "grid.toml: .*esmarket sweep"),
        ("broken.toml", "not valid TOML.*line 1"),
        ("real-time --agent absent.py", "absent.py cannot be read"),
        ("real-time --agent empty.py", "has no agent"),
        ("real-time --agent syntax.py", "SyntaxError.*line 1"),
        ("real-time --agent raises.py", r"'raises' failed at .*KeyError.*raises.py, line 2"),
    ],
)
def test_bad_input_prints_one_message_and_exits_with_2(command, tmp_path, arguments, message):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    code, output, errors = command(*arguments.split())
    assert (code, output) == (2, "")
    assert re.fullmatch(rf"Error: .*{message}.*\n", errors)


def test_help_and_import_load_nothing_heavy():
    code = (
        "import sys, atexit; from esmarket.cli import main;"
        "heavy = {'torch', 'pyomo', 'matplotlib', 'pandas', 'numba'};"
        "atexit.register(lambda: print('loaded', heavy & set(sys.modules))); main(['--help'])"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "evaluate" in output
    assert not re.search(r"\w\.\.\.", output)  # no command's summary is cut short
    assert output.endswith("loaded set()\n")


def test_the_bidding_study_prints_scores_and_draws_profit_against_them(command, tmp_path):
    study = ROOT / "envs/xu-bidding.toml"
    code, output, _ = command(
        study, "--end", "2021-06-02", "--score-plot", "s.png", "--plot", "p.png"
    )
    assert code == 0
    assert "Rules: linear with forfeit_below=0" in output
    assert re.search(r"MW x hours +mean score +at 0.7 or more", output)
    assert re.search(r"price-taker .* 480 ", output)
    assert min(imread(tmp_path / name).std() for name in ("s.png", "p.png")) > 0.05


def test_a_market_without_a_score_has_no_score_plot(command):
    code, _, errors = command("real-time", "--agent", "idle", "--score-plot", "s.png")
    assert code == 2
    assert "no score to plot" in errors


def test_single_rules_can_be_set_and_are_in_the_json(command):
    settings = ["--set", "rules.preset=precision", "--set", "rules.period_minutes=15"]
    _, output, _ = command("regulation-bidding", "--agent", "idle", *settings, "--json")
    rules = json.loads(output)["rules"]
    assert (rules["period_minutes"], rules["latency_seconds"]) == (15, 10)
    assert json.loads(output)["summary"]["idle"]["mean_score"] is None


def test_a_scenarios_controller_and_history_count_from_its_folder(summary, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "own.py").write_text(
        "def make_agent(market):\n"
        "    slot = market.observation_names.index('instruction')\n"
        "    return lambda observation: 0.7 * observation[[slot]]\n"
    )
    data.synthetic_signal(1, start="2020-01-01")[::30].to_csv(folder / "past.csv")
    signal_series([0.1, -0.1] * 12, "5min").to_csv(folder / "signal.csv")
    (folder / "s.toml").write_text(
        'env = "regulation-bidding"\nsignal = "signal.csv"\n'
        'agents = ["price-taker", { agent = "bidding", options = { history = "past.csv" } }]\n'
        '[settings]\ncontroller = "own.py"\n'
    )
    rows = summary(folder / "s.toml")
    assert [row["mean_score"] for row in rows.values()] == pytest.approx([0.8, 0.8])


def test_the_options_of_a_users_agent_are_not_taken_for_paths(summary, tmp_path):
    (tmp_path / "own.py").write_text(
        "def make_agent(market, history):\n    return lambda observation: [float(history)]\n"
    )
    (tmp_path / "s.toml").write_text(
        'env = "real-time"\nagents = [{ agent = "own.py", options = { history = "-1" } }]\n'
    )
    assert summary(tmp_path / "s.toml", "--end", "2021-06-01")["own"]["charge_mwh"] > 0


def test_two_settlements_show_each_products_revenue(command, tmp_path):
    prices = price_frame(day_ahead=[50] * 48, real_time=[20] * 48, reserve=[2] * 48)
    prices.rename_axis("interval_start").to_csv(tmp_path / "prices.csv")
    settings = ("virtual=true", "products=reserve", "battery.variable_cost_per_mwh=15")
    arguments = ["two-settlement", "--prices", "prices.csv", "--agent", "oracle"]
    arguments += [word for setting in settings for word in ("--set", setting)]
    # It rests, with 25 MW sold a day ahead on the second day and held in reserve on both.
    output = command(*arguments)[1]
    assert re.search(r"revenue +from spread +from reserve", output)
    assert re.search(r"oracle \* +20,400 +18,000 +2,400", output)
    trading = json.loads(command(*arguments, "--json")[1])["trading"]
    assert (trading["products"], trading["virtual"]) == (["energy", "reserve"], True)


def test_history_that_overlaps_and_a_missing_column_exit_with_one_message(command, tmp_path):
    data.synthetic_prices(3)[["real_time"]].to_csv(tmp_path / "prices.csv")
    for arguments, message in [
        (("--agent", "stochastic-dp:history=prices.csv"), "overlaps the span"),
        (("--set", "reserve=true"), "needs the column 'reserve'"),
    ]:
        code, output, errors = command("real-time", "--prices", "prices.csv", *arguments)
        assert (code, output, errors.count(message)) == (2, "", 1)
