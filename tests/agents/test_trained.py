"""Policy folders: made here from known weights, so that no test of them needs torch."""

import datetime as dt
import hashlib
import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

from esmarket import EsmarketError, agents, data, evaluate
from esmarket.agents.trained.card import Card, Correction, Data, settings_of
from esmarket.agents.trained.folder import write_policy
from esmarket.agents.trained.network import Coding, Network
from esmarket.core.errors import AgentError, SettingError
from esmarket.evaluation import Scenario
from esmarket.markets import regulation_rules
from tests.helpers import ROOT, make, price_frame, signal_series
from tests.references import aging_cost

PRICES = price_frame(real_time=np.tile([10] * 12 + [50] * 12, 9))
JUNE = [dt.date(2021, 6, day) for day in range(1, 10)]


def market(**changes):
    return make("real-time", **{"prices": PRICES} | changes)


def save(folder, env, slot="soc", corrects=None, sources=None):
    """The policy `2 * relu(4 * (slot - 0.25)) - 1`, trained on 3 and 4 June, chosen on the 5th."""
    described, size = env.unwrapped.description, env.action_space.shape[0]
    more = size if corrects else 0
    coding = Coding(
        slots=np.array([described.observation_names.index(slot)]),
        mean=np.float32([0.25] + [0] * more),
        scale=np.float32([4] + [1] * more),
    )
    first = np.float32([[1]] + [[0]] * more), np.float32([0])
    layers = first, (np.full((1, size), 2, np.float32), np.full(size, -1, np.float32))
    card = Card(
        environment=settings_of(described),
        observations=list(described.observation_names),
        inputs=[slot],
        activation="relu",
        output="clip",
        corrects=corrects,
        data=Data(
            sources=sources or env.unwrapped.sources,
            train=(JUNE[2], JUNE[3]),
            validation=(JUNE[4], JUNE[4]),
        ),
        seed=0,
        recipe={},
        steps=1,
        versions={},
        result={},
    )
    write_policy(
        folder, card, Network(coding=coding, layers=layers, activation="relu", output="clip")
    )
    return folder


def edit_card(folder, **changes):
    card = json.loads((folder / "card.json").read_text())
    (folder / "card.json").write_text(json.dumps(card | changes))


def edit_weights(folder, **changes):
    with np.load(folder / "weights.npz") as stored:
        arrays = dict(stored) | changes
    np.savez(folder / "weights.npz", **{k: v for k, v in arrays.items() if v is not None})
    digest = hashlib.sha256((folder / "weights.npz").read_bytes()).hexdigest()
    edit_card(folder, weights_sha256=digest)


def test_a_policy_does_its_arithmetic_on_one_observation_or_a_batch(tmp_path):
    policy = pickle.loads(pickle.dumps(agents.make(save(tmp_path, market()), market())))
    observations = np.zeros((4, len(policy.description.slots)), np.float32)
    observations[:, 0] = 0.1, 0.3125, 0.4375, 0.9
    assert policy.predict(observations)[0].tolist() == [[-1], [-0.5], [0.5], [1]]
    assert policy(observations[1]).tolist() == [-0.5]
    assert observations[1, 0] == 0.3125


def test_a_correction_is_added_to_its_baseline_and_cut(tmp_path):
    env = make("regulation", signal=signal_series([0.3, -0.95] * 5))
    save(tmp_path, env, "signal", Correction(agent="follow", options={"gain": 1.0}, scale=0.25))
    ledger = evaluate(
        make("regulation", signal=signal_series([0.3, -0.95] * 5), ledger_minutes=0),
        {"it": tmp_path},
    ).ledger
    assert ledger["requested_mw"][:2].tolist() == pytest.approx([10 * (0.3 - 0.25 * 0.6), -10])


def test_running_a_policy_needs_no_torch(tmp_path):
    code = (
        "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "import gymnasium as gym, esmarket\n"
        "from esmarket import *\n"
        "env = gym.make('esmarket/RealTime-v0')\n"
        "print(agents.make(sys.argv[1], env)(env.reset()[0]))\n"
        "from esmarket.cli import main\n"
        "main(['train', 'real-time', '--recipe', 'any.toml', '--out', 'any'])\n"
    )
    folder = save(tmp_path, make("real-time"))
    done = subprocess.run([sys.executable, "-c", code, folder], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "[1.]\n")
    assert done.stderr.startswith("Error: Training needs Stable-Baselines3")
    assert done.stderr.endswith("pip install 'esmarket[rl]'\n")


@pytest.mark.parametrize(
    ("trained", "used", "message"),
    [
        ({}, {"bid_lead_minutes": 60}, "adds pending_power, pending_charge, pending_discharge"),
        (
            {"prices": PRICES.assign(day_ahead=30.0)},
            {"settlement": "hourly"},
            r"lacks day_ahead_known, day_ahead_0h, .* and 17 more. This .* adds hour_so_far_price",
        ),
        ({}, {"action": "bids"}, r"action_slots=1 \(here 20\), trading.action=power \(here bids\)"),
        ({"action": "bids"}, {"action": "bids", "price_cap": 900}, r"price_cap=.* \(here 900\)"),
        ({}, {"prices": price_frame("30min", real_time=range(96))}, r"step_minutes=60 \(here 30\)"),
    ],
)
def test_another_environment_is_refused_with_what_differs(trained, used, message, tmp_path):
    save(tmp_path, market(**trained))
    with pytest.raises(AgentError, match=message):
        agents.make(tmp_path, market(**used))


def test_so_is_a_policy_that_was_loaded_for_another(tmp_path):
    policy = agents.make(save(tmp_path, market()), market())
    with pytest.raises(AgentError, match=r"other observations\. This environment adds hour_so_far"):
        evaluate(market(settlement="hourly"), {"it": policy}, start=JUNE[6])


def test_the_rules_price_cap_is_refused_only_where_it_scales_the_action(tmp_path):
    def capped(name, cap):
        rules = regulation_rules(price_cap=cap)
        return make(name, signal=data.synthetic_signal(1)[::5], rules=rules)

    bidder = save(tmp_path / "bidder", capped("regulation-bidding", 1000))
    agents.make(bidder, capped("regulation-bidding", 1000))
    lower = capped("regulation-bidding", 500)
    with pytest.raises(AgentError, match=r"rules\.price_cap=1,?000 \(here 500\), so its actions"):
        agents.make(bidder, lower)

    controller = save(tmp_path / "controller", capped("regulation", 1000))
    policy = agents.make(controller, capped("regulation", 500))
    (noted,) = policy.card.differences(policy.description)
    assert noted.startswith("rules.price_cap=")
    agents.make("price-taker", lower, controller=str(controller))


def test_other_settings_and_made_up_training_data_are_noted(tmp_path):
    save(tmp_path, market(battery="xu-arbitrage"), sources={"prices": "synthetic"})
    notes = evaluate(market(), {"it": tmp_path}).notes
    assert notes[0] == "'it' was trained on synthetic prices."
    assert "other settings: battery.power_mw=20 (here 25), battery.energy_mwh=12.5" in notes[1]


def test_a_policy_is_not_scored_on_the_days_that_made_it(tmp_path):
    save(tmp_path, market())
    for first, last, verb in ((0, 2, "trained on 2021-06-03"), (4, 8, "chosen on 2021-06-05")):
        with pytest.raises(SettingError, match=f"'it' was {verb} .* overlaps"):
            evaluate(market(), {"it": tmp_path}, start=JUNE[first], end=JUNE[last])
    allowed = {"it": agents.make(tmp_path, market(), in_sample=True)}
    results = (
        evaluate(market(), allowed),
        evaluate(market(), {"it": tmp_path}, end=JUNE[1]),
        evaluate(market(), {"it": tmp_path}, start=JUNE[5]),
    )
    assert [result.summary["foresight"].item() for result in results] == [True, True, False]


def test_a_real_signal_is_recognised_beside_prices_of_another_kind(tmp_path):
    given = {"signal": signal_series(np.tile([0.5, -0.5], 864), "5min"), "rules": "linear"}
    save(tmp_path, make("regulation", **given))
    real = price_frame("5min", **data.synthetic_prices(6).to_dict("list"))
    with pytest.raises(SettingError, match="overlaps"):
        evaluate(make("regulation", prices=real, **given), {"it": tmp_path})


def test_a_policy_can_be_a_bidders_controller_and_is_checked_there_too(tmp_path):
    given = {"signal": data.synthetic_signal(6)[::150], "prices": data.synthetic_prices(6)}
    save(tmp_path, make("regulation", rules="linear", **given), "instruction")
    env = make("regulation-bidding", **given)
    bidders = {"it": agents.make("price-taker", env, controller=str(tmp_path))}
    assert evaluate(env, bidders, start=JUNE[5]).summary["cycles"].item() > 0
    with pytest.raises(SettingError, match="overlaps"):
        evaluate(env, bidders)


def test_a_scenario_finds_a_folder_beside_it_and_names_its_row(tmp_path):
    for name in ("mine", "idle", "run.1/seed-0"):
        save(tmp_path / name, make("real-time"), sources={"prices": "real"})
    (tmp_path / "s.toml").write_text(
        'env = "real-time"\nlast_day = 2021-06-01\nagents = ["mine", "idle", "run.1/seed-0"]'
    )
    cycles = Scenario.load(tmp_path / "s.toml").evaluate().summary["cycles"]
    assert (cycles > 0).to_dict() == {"mine": True, "idle": False, "run.1/seed-0": True}


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_loading_runs_no_code(tmp_path):
    folder, sprung = save(tmp_path / "policy", market()), tmp_path / "sprung"
    (tmp_path / "a.py").write_text(f"open({str(sprung)!r}, 'w')\nagent = print")
    edit_weights(folder, mean=np.array([Trap(sprung)]))
    with pytest.raises(AgentError, match="no usable policy"):
        agents.make(folder, market())
    bidding = make("regulation-bidding", signal=data.synthetic_signal(1)[::150])
    for corrects in (
        Correction(agent=str(tmp_path / "a.py")),
        Correction(agent="price-taker", options={"controller": str(tmp_path / "a.py")}),
        Correction(agent="price-taker", options={"controller": "a.py"}),
    ):
        with pytest.raises(SettingError, match=r"Unknown baseline|path among its options"):
            agents.make(save(folder, bidding, corrects=corrects), bidding)
    assert not sprung.exists()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "card.json cannot be read"),
        (lambda f: (f / "weights.npz").unlink(), "weights.npz cannot be read"),
        (lambda f: (f / "weights.npz").write_text("x"), "not the file that its card describes"),
        (lambda f: (f / "card.json").write_text("{"), "not valid JSON"),
        (lambda f: (f / "card.json").write_text("[]"), "no policy's card"),
        (lambda f: edit_card(f, format_version=2), "format_version 2, .* Upgrade esmarket"),
        (lambda f: edit_card(f, activation="sine"), "activation cannot be 'sine'"),
        (lambda f: edit_card(f, inputs=["mood"]), "input 'mood' is none of its observations"),
        (lambda f: edit_card(f, environment={}), "'action_slots' is missing"),
        (lambda f: edit_weights(f, bias_1=None), "'bias_1' is missing"),
        (lambda f: edit_weights(f, weight_1=np.ones((2, 1))), "weight_1 has the wrong shape"),
        (lambda f: edit_weights(f, scale=np.array([np.nan])), "scale .* is not finite"),
    ],
)
def test_a_damaged_folder_gets_one_clear_error(damage, message, tmp_path):
    damage(save(tmp_path / "policy", market()))
    with pytest.raises(EsmarketError, match=message):
        agents.make(tmp_path / "policy", market())


@pytest.mark.parametrize(
    ("name", "baseline", "days"),
    [("real-time", "stochastic-dp", 14), ("regulation", "threshold", 1)],
)
def test_the_committed_policies_hold_up_on_data_that_they_never_saw(name, baseline, days):
    policy = agents.make(ROOT / "policies" / name, make(name))
    rivals = {"it": policy, "idle": "idle", baseline: baseline}
    result = evaluate(make(name), rivals, end=JUNE[0] + dt.timedelta(days - 1))
    assert set(policy.card.data.sources.values()) == {"synthetic"}
    assert not policy.card.differences(result.description)
    assert result.compare("it", baseline).gain_share > 0.8


def test_the_real_time_policy_earns_what_its_path_of_charge_does():
    env = make("real-time")
    result = evaluate(env, {"it": ROOT / "policies/real-time"})
    ledger, (path,) = result.ledger, result.soc_paths["it"]
    stored_mwh = 100 * np.diff(path)
    revenue = -ledger["price"] @ np.where(stored_mwh > 0, stored_mwh / 0.93, stored_mwh * 0.93)
    recount = revenue - aging_cost(path, env.unwrapped.battery)
    assert recount > 10_000
    assert (ledger["profit"] - ledger["stored_energy_value"]).sum() == pytest.approx(recount)
