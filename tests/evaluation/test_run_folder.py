"""A run's folder: written whole, never over another unasked, and refused if it is not sound."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from esmarket import EsmarketError, data, evaluate, read_run, replay
from esmarket.core.errors import DataError, SettingError
from esmarket.evaluation import Scenario
from esmarket.evaluation.runs import tables, writing
from tests.helpers import make, price_frame

PRICES = price_frame(real_time=[20.5, 90.25, 35] * 16)
STORED = Path(__file__).parent / "stored_runs"


def scenario(folder, **more):
    PRICES.to_csv(folder / "prices.csv")
    return Scenario(env="real-time", prices=str(folder / "prices.csv"), agents=["random"], **more)


@pytest.fixture
def run(tmp_path):
    scenario(tmp_path, seed=3).evaluate(out=tmp_path / "run")
    return tmp_path / "run"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_it_has_the_settings_the_seed_the_versions_and_a_fingerprint(run):
    opened = read_run(run)
    assert opened.scenario["prices"] == [str(run.parent / "prices.csv")]
    assert (opened.scenario["first_day"], opened.scenario["last_day"]) == (
        "2021-06-01",
        "2021-06-02",
    )
    assert opened.result.seed == opened.scenario["seed"] == 3
    assert opened.versions["pandas"] == pd.__version__
    other = evaluate(make("real-time", prices=PRICES), ["idle"], out=run.parent / "same")
    assert other.summary["profit"].item() == 0
    evaluate(make("real-time", prices=PRICES + 0.01), ["idle"], out=run.parent / "other")
    same, other = (read_run(run.parent / name).fingerprint for name in ("same", "other"))
    assert same == opened.fingerprint != other


def test_a_folder_in_use_is_refused_before_any_agent_runs(run, monkeypatch):
    for name in ("summary.parquet", "ledger.parquet", "report.html", "run.json"):
        (run.parent / name).write_text("the user's own")
    before, env = contents(run.parent), make("real-time", prices=PRICES)
    never = {"it": lambda _: pytest.fail("ran")}
    with pytest.raises(SettingError, match=r"already holds a run.*--overwrite"):
        evaluate(env, never, out=run)
    for place in (run.parent, run.parent / "prices.csv"):
        with pytest.raises(SettingError, match="is in use, and holds no run"):
            evaluate(env, never, out=place, overwrite=True)
    with pytest.raises(SettingError, match="cannot be written"):
        evaluate(env, never, out=run.parent / "prices.csv" / "run")
    monkeypatch.chdir(run)
    with pytest.raises(SettingError, match="the working folder"):
        evaluate(env, never, out=".", overwrite=True)
    assert contents(run.parent) == before


def test_overwriting_drops_the_old_report_and_keeps_the_users_files(run):
    (run / "data").mkdir()
    for name in ("report.html", "notes.txt", "data/prices.parquet"):
        (run / name).write_text("kept")
    evaluate(make("real-time", prices=PRICES), ["idle"], out=run, overwrite=True)
    assert list(read_run(run).result.summary.index) == ["idle"]
    assert (run / "notes.txt").read_text() == (run / "data/prices.parquet").read_text() == "kept"
    assert not (run / "report.html").exists()
    assert sorted(path.name for path in run.parent.iterdir()) == ["prices.csv", "run"]


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("name", ["run", "new"])
def test_a_write_that_stops_half_way_changes_nothing(run, name, error, monkeypatch):
    def stop(*_):
        raise error

    before = contents(run.parent)
    monkeypatch.setattr(tables, "write_blocks", stop)
    with pytest.raises((SettingError, KeyboardInterrupt)):
        evaluate(make("real-time", prices=PRICES), ["idle"], out=run.parent / name, overwrite=True)
    assert contents(run.parent) == before


def test_a_run_that_arrives_meanwhile_stays_and_ours_is_not_lost(run):
    def slow(observation):
        if not (run.parent / "new").exists():
            shutil.copytree(run, run.parent / "new")
        return [0.0]

    with pytest.raises(SettingError, match="already holds a run") as refusal:
        evaluate(make("real-time", prices=PRICES), {"ours": slow}, out=run.parent / "new")
    assert list(read_run(run.parent / "new").result.summary.index) == ["random"]
    kept = str(refusal.value).rpartition("kept in ")[2].removesuffix(".")
    assert list(read_run(kept).result.summary.index) == ["ours"]


FILES = [
    "run.json",
    "description.json",
    *(f"{n}.parquet" for n in ("summary", "ledger", "actions", "soc")),
]


@pytest.mark.parametrize("name", FILES)
def test_each_file_is_missed_if_lost_cut_short_or_changed_in_a_bit(run, name):
    whole = (run / name).read_bytes()
    places = [len(whole) * k // 4 for k in (1, 2, 3)]
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places]
    for damaged in (*flipped, whole[: len(whole) // 2], b"", None):
        (run / name).unlink() if damaged is None else (run / name).write_bytes(damaged)
        for opening in (read_run, replay):
            with pytest.raises(DataError, match=f"is damaged: .*{name}"):
                opening(run)


def test_an_edited_action_is_refused_and_its_step_is_named(run):
    actions = pd.read_parquet(run / "actions.parquet")
    actions.loc[6, "slot_0"] = 0.0
    actions.to_parquet(run / "actions.parquet")
    message = (
        r"actions\.parquet changed after .* 'random' first differs at 2021-06-01 06:00.*step 7"
    )
    with pytest.raises(DataError, match=message):
        replay(run)


def edit(run, change, *, signed):
    manifest = json.loads((run / "run.json").read_text())
    change(manifest)
    if signed:
        del manifest["checksum"]
        manifest["checksum"] = writing.json_digest(manifest)
    (run / "run.json").write_text(json.dumps(manifest))


def test_a_newer_format_is_refused_as_such(run):
    edit(run, lambda manifest: manifest.update(format_version=2), signed=False)
    with pytest.raises(SettingError, match=r"has format_version 2.*Upgrade esmarket"):
        read_run(run)


def test_a_run_cannot_have_its_replay_run_a_file(run):
    (run / "own.py").write_text("raise SystemExit('ran')")
    naming = {"env": "regulation-bidding", "settings": {"controller": str(run / "own.py")}}
    edit(run, lambda manifest: manifest["scenario"].update(naming), signed=True)
    with pytest.raises(DataError, match="names a controller"):
        replay(run)


@pytest.mark.parametrize("given", ["nowhere", "", "x" * 5000, 7])
def test_what_is_no_run_gets_one_error(given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(EsmarketError, match=r"holds no run|path of its folder"):
        read_run(given)


def test_data_that_changed_by_a_cent_is_refused_and_the_run_still_opens(run):
    changed = PRICES.copy()
    changed.iloc[30] += 0.01
    changed.to_csv(run.parent / "prices.csv")
    for changes in ({}, {"battery.energy_mwh": 50}):
        with pytest.raises(DataError, match=r"data has changed since .* differs in real_time"):
            replay(run, changes)
    assert len(read_run(run).result.ledger) == 48


def test_the_same_prices_on_other_days_are_other_data(run):
    PRICES.shift(-1, freq="D").to_csv(run.parent / "prices.csv")
    with pytest.raises(DataError, match="data has changed"):
        replay(run)


def test_later_days_can_be_added_and_the_data_can_move(run):
    (run.parent / "prices.csv").unlink()
    with pytest.raises(DataError, match=r"which is not there\. Say where it is with --prices"):
        replay(run)
    longer = price_frame(real_time=[*PRICES["real_time"], *[7] * 24])
    longer.to_parquet(run.parent / "longer.parquet")
    assert replay(run, prices=run.parent / "longer.parquet").confirmed


def test_a_run_can_move_alone_or_along_with_its_data(run, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    assert replay(shutil.copytree(run, elsewhere / "deeper" / "run")).confirmed
    shutil.copytree(run.parent, elsewhere / "project")
    (PRICES + 1).to_csv(run.parent / "prices.csv")
    assert replay(elsewhere / "project" / "run").confirmed


def test_a_folder_may_be_named_for_a_time_and_its_saved_data_is_checked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    evaluate(make("real-time", prices=PRICES), ["random"], out="at-13:48")
    assert replay("at-13:48").confirmed
    Path("at-13:48/saved_data/prices.parquet").write_bytes(b"")
    with pytest.raises(DataError, match=r"is damaged: saved_data/prices\.parquet changed"):
        replay("at-13:48")


def test_a_changed_case_is_refused_with_the_column(tmp_path):
    case = data.read_case("pjm-5").with_profiles(days=1)
    data.write_case(case, tmp_path / "case")
    Scenario(env="day-ahead", case=str(tmp_path / "case"), agents=["idle"]).evaluate(
        out=tmp_path / "run"
    )
    case.lines.loc[case.lines.index[0], "reactance"] *= 2
    data.write_case(case, tmp_path / "case", overwrite=True)
    with pytest.raises(DataError, match=r"differs in lines\.reactance\. "):
        replay(tmp_path / "run")


@pytest.mark.parametrize("name", ["1-two-settlement", "1-regulation-bidding", "1-fleet"])
def test_runs_of_each_format_version_still_open_and_replay(name):
    stored = json.loads((STORED / name / "run.json").read_text())["result"]
    replayed = replay(STORED / name)
    assert replayed.confirmed
    for agent, row in stored["summary"].items():
        assert replayed.run.result.summary.loc[agent, "profit"] == row["profit"] != 0


def test_the_synthetic_data_that_stored_runs_were_made_on_is_still_the_same():
    assert replay(STORED / "1-synthetic").confirmed
