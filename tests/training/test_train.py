"""Training runs, from the recipe to the tested policy."""

import datetime as dt
import json
import random

import numpy as np
import pandas as pd
import pytest
import torch

from esmarket import EsmarketError, agents, data, evaluate
from esmarket.core.errors import AgentError, SettingError
from esmarket.envs import DiscreteActions, StoredEnergyReward
from esmarket.training import Recipe, train
from esmarket.training.batches import Batch
from esmarket.training.models import exported, learn_until, new_model
from esmarket.training.run_folder import open_run
from esmarket.training.split import split_days
from esmarket.training.task import Task, probe
from tests.helpers import ROOT, make, price_frame

IDLE = {"baselines": ["idle"]}
ALGORITHMS = ["ppo", "sac", "dqn"]


def weights(folder):
    with np.load(folder / "weights.npz") as arrays:
        return {name: arrays[name].tolist() for name in arrays.files}


def test_ppo_learns_an_easy_market(easy_market, tmp_path):
    recipe = {
        "algorithm": "ppo",
        "steps": 60_000,
        "copies": 64,
        "validations": 3,
        "layers": [32],
        "reward_scale": 0.3,
        "stored_energy_price": 30.0,
        "hyperparameters": {"learning_rate": 5e-3, "n_steps": 24, "batch_size": 512, "n_epochs": 4},
    }
    outcome = train(easy_market(), recipe, tmp_path, baselines=["idle", "oracle"])
    best = 3 * 100 * (50 - 10)  # three days of one full cycle
    profits = outcome.test.summary["profit"]
    assert profits["oracle"] == pytest.approx(best)
    assert outcome.curve["profit"].iloc[0] < 0.1 * best
    assert 0.95 * best < profits["seed-0"] <= best + 1e-6
    assert outcome.comparison.baseline == "idle"


@pytest.mark.parametrize(
    ("algorithm", "changes"),
    [
        ("ppo", {"ignore": ["time_of_day_*"]}),
        ("ppo", {"discrete_actions": [[-0.5], [0], [1]], "activation": "relu"}),
        ("sac", {"layers": [8]}),
        ("dqn", {"discrete_actions": 5}),
    ],
)
def test_the_numpy_policy_acts_as_the_torch_one(tiny, algorithm, changes):
    market, recipe = make("real-time").unwrapped, Recipe.load(tiny(algorithm, **changes))
    scales = probe(Batch(market, 200), market.description, recipe)
    model = new_model(recipe, Task(Batch(market, 4), market.description, recipe, scales), 0)
    learn_until(model, recipe, 384, 0, lambda steps: None)
    for parameter in model.policy.parameters():  # large enough for some actions to be cut
        parameter.data += 0.3 * torch.randn_like(parameter)
    observations = np.random.default_rng(0).uniform(-1, 1, (500, 46)).astype(np.float32)
    coding = scales.coding
    inputs = ((observations[:, coding.slots] - coding.mean) * coding.scale).clip(-10, 10)
    expected = model.predict(inputs, deterministic=True)[0]
    if "discrete_actions" in changes:
        expected = (
            np.array([[-0.5], [0], [1]])[expected] if algorithm == "ppo" else expected / 2 - 1
        )
    actions = exported(model, recipe, coding)(observations)
    assert actions.ravel() == pytest.approx(expected.ravel(), abs=1e-5)
    assert len(np.unique(actions)) > 1


@pytest.mark.parametrize("end", ["settle", "truncate"])
def test_the_learner_gets_what_the_public_wrappers_give(tiny, end):
    settings = {"end": end, "episode_days": 0.02, "initial_state": "lived-in"}
    market = make("real-time", **settings).unwrapped
    recipe = Recipe.load(tiny("dqn", stored_energy_price="day_ahead_*h"))
    coding, scale = scales = probe(Batch(market, 200), market.description, recipe)
    task = Task(Batch(market, 1), market.description, recipe, scales)
    single = DiscreteActions(StoredEnergyReward(make("real-time", **settings), "day_ahead_*h"))
    task.seed(1)
    assert np.array_equal(task.reset(), coding.inputs(single.reset(seed=1)[0][None]))
    for action in [0, 2, 0, 1, 2, 0] * 2:
        inputs, rewards, dones, (info,) = task.step(np.array([action]))
        observation, reward, terminated, truncated, _ = single.step(action)
        assert rewards[0] == pytest.approx(reward * scale, rel=1e-5)
        assert (dones[0], info["TimeLimit.truncated"]) == (terminated or truncated, truncated)
        seen = info["terminal_observation"] if dones[0] else inputs[0]
        assert np.array_equal(seen, coding.inputs(observation[None])[0])
        if dones[0]:
            single.reset()


def test_copies_are_spread_over_the_day(easy_market):
    market = easy_market().unwrapped
    seen = market.description.read(Batch(market, 24).staggered())
    hours = np.arctan2(seen["time_of_day_sin"], seen["time_of_day_cos"]) / 2 / np.pi * 24
    assert sorted(np.rint(hours) % 24) == list(range(24))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_interrupted_run_resumes_as_the_same_run(easy_market, tiny, algorithm, tmp_path):
    def interrupt(seed, steps, profit):
        if (seed, steps) == (5, 256):
            raise KeyboardInterrupt

    given = {"seeds": [0, 5]} | IDLE
    whole = train(easy_market(), tiny(algorithm), tmp_path / "whole", **given)
    with pytest.raises(KeyboardInterrupt):
        train(easy_market(), tiny(algorithm), tmp_path / "cut", on_validation=interrupt, **given)
    heard = []
    given |= {"resume": True, "on_validation": lambda *point: heard.append(point[:2])}
    resumed = train(easy_market(), tiny(algorithm), tmp_path / "cut", **given)
    assert heard == [(0, 384), (5, 256), (5, 384)]
    pd.testing.assert_frame_equal(resumed.curve, whole.curve, check_exact=True)
    first, *last = (
        torch.load(tmp_path / path / "checkpoint.pt")["model"]["parameters"]["policy"]
        for path in ("whole/seed-0", "whole/seed-5", "cut/seed-5")
    )
    assert all(torch.equal(last[0][name], last[1][name]) for name in first)
    assert not all(torch.equal(first[name], last[0][name]) for name in first)


def test_the_policy_is_the_best_on_validation_and_its_card_says_so(easy_market, tiny, tmp_path):
    recipe = tiny(validations=6, stored_energy_price=30.0, hyperparameters={"learning_rate": 0.05})
    states = random.getstate(), torch.get_rng_state(), np.random.get_state()[1]  # noqa: NPY002
    outcome = train(easy_market(), recipe, tmp_path, seeds=[1, 2, 3], **IDLE)
    assert states[0] == random.getstate()
    assert torch.equal(states[1], torch.get_rng_state())
    assert np.array_equal(states[2], np.random.get_state()[1])  # noqa: NPY002

    curve, card = (
        pd.read_csv(tmp_path / "curve.csv"),
        json.loads((tmp_path / "card.json").read_text()),
    )
    best = curve.loc[curve["profit"].idxmax()]
    assert (outcome.chosen["steps"] < 384).any()
    assert (card["format_version"], card["seed"], card["steps"]) == (1, best.seed, best.steps)
    assert card["data"] == {
        "sources": {"prices": "real"},
        "train": ["2021-06-01", "2021-06-14"],
        "validation": ["2021-06-15", "2021-06-17"],
        "test": ["2021-06-18", "2021-06-20"],
    }
    assert card["environment"]["battery"]["power_mw"] == 25
    assert card["versions"]["torch"] == torch.__version__
    assert weights(tmp_path) == weights(tmp_path / f"seed-{card['seed']}")
    for seed in (1, 2, 3):
        policy = agents.make(tmp_path / f"seed-{seed}", easy_market(), in_sample=True)
        for span in ("validation", "test"):
            first, last = card["data"][span]
            ledger = evaluate(easy_market(), {"it": policy}, start=first, end=last).ledger
            assert policy.card.result[span]["profit"] == pytest.approx(ledger["profit"].sum())
        kept = policy.card.result["validation"]["profit"]
        assert kept == pytest.approx(curve[curve["seed"] == seed]["profit"].max())


def test_nothing_is_learned_from_the_other_spans(tiny, tmp_path):
    prices = data.synthetic_prices(8)[::12]
    spans = {"train": "2021-06-03..2021-06-05", "validation": "2021-06-07", "test": "2021-06-08"}
    last = []
    for name, factor in (("same", 1), ("other", 5)):
        changed = prices.copy()
        changed.loc["2021-06-06":, "real_time"] *= factor
        changed.loc[:"2021-06-01", "real_time"] *= factor
        train(make("real-time", prices=changed), tiny(), tmp_path / name, **spans, **IDLE)
        saved = torch.load(tmp_path / name / "seed-0/checkpoint.pt")
        last.append((saved["model"]["parameters"]["policy"], saved["curve"]))
    assert all(torch.equal(last[0][0][name], last[1][0][name]) for name in last[0][0])
    assert last[0][1] != last[1][1]


@pytest.mark.parametrize(
    ("algorithm", "changes"),
    [("ppo", {}), ("ppo", {"discrete_actions": 3}), ("sac", {}), ("dqn", {})],
)
def test_a_clone_starts_as_good_as_its_teacher(easy_market, tiny, algorithm, changes, tmp_path):
    (tmp_path / "teacher.py").write_text(
        "def make_agent(description):\n"
        "    return lambda seen: [1.0 if description.read(seen)['last_price'] > 30 else -1.0]\n"
    )
    clone = {"agent": str(tmp_path / "teacher.py"), "samples": 1500, "epochs": 40}
    recipe = tiny(algorithm, clone=clone, steps=1, layers=[32], **changes)
    outcome = train(easy_market(), recipe, tmp_path / "run", baselines=[clone["agent"]])
    teacher = outcome.validation.summary["profit"].item()
    assert teacher > 9_000
    assert outcome.curve["profit"].iloc[0] == pytest.approx(teacher, rel=0.03)


def test_a_clone_keeps_still_while_its_values_warm_up(tiny, tmp_path):
    env = make("regulation", signal=data.synthetic_signal(4)[::150])
    clone = {"agent": "threshold", "samples": 500, "epochs": 2, "warm_up": 0.6}
    profits = train(env, tiny(clone=clone), tmp_path, **IDLE).curve["profit"].tolist()
    assert profits[0] == profits[1] == profits[2] != profits[3]


@pytest.mark.parametrize(
    ("name", "baseline", "algorithm"),
    [
        ("regulation", "threshold", "ppo"),
        ("regulation", "follow", "dqn"),
        ("real-time", "stochastic-dp", "ppo"),
        ("day-ahead", "piecewise-aging", "sac"),
        ("regulation-bidding", "price-taker", "ppo"),
    ],
)
def test_a_correction_starts_as_its_baseline_and_is_saved_with_it(
    tiny, name, baseline, algorithm, tmp_path
):
    given = {"prices": data.synthetic_prices(7)[::12]}
    if "regulation" in name:
        given["signal"] = data.synthetic_signal(7)[::150]
    options = {"capacity_mw": 5} if baseline == "price-taker" else {}  # leaves room to offer more
    env, correct = make(name, **given), {"agent": baseline, "options": options, "scale": 0.5}
    recipe, rivals = (
        tiny(algorithm, correct=correct),
        {baseline: agents.make(baseline, env, **options)},
    )
    recipe["hyperparameters"]["learning_rate"] = 0.05
    outcome = train(env, recipe | {"steps": 64, "copies": 2}, tmp_path, baselines=rivals)
    first, *later = outcome.curve["profit"]
    assert first == pytest.approx(outcome.validation.summary.loc[baseline, "profit"], rel=1e-5)
    assert algorithm == "dqn" or later[-1] != first
    day = outcome.days.validation[0]
    policy = agents.make(tmp_path, env, in_sample=True)
    again = evaluate(env, {"it": policy}, start=day, end=day).summary["profit"].item()
    assert again == pytest.approx(max(first, *later))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((None, None, None), ["06-01", "06-14", "06-15", "06-17", "06-18", "06-20"]),
        ((None, None, "2021-06-11..2021"), ["06-01", "06-08", "06-09", "06-10", "06-11", "06-20"]),
        (("2021-05..2021-06-09", dt.date(2021, 6, 12), None), ["06-01", "06-09", "06-12", "06-12"]),
    ],
)
def test_days_are_split_in_order_and_cut_to_the_data(easy_market, given, expected):
    days = split_days(easy_market().unwrapped, *given)
    ends = [*days.train, *days.validation, *(days.test or ())]
    assert [f"{day:%m-%d}" for day in ends] == expected


SPANS = {"train": "2021-06-01..2021-06-10", "validation": "2021-06-11"}


@pytest.mark.parametrize(
    ("changes", "given", "message"),
    [
        ({}, SPANS | {"test": "2021-06-10"}, "train and test spans overlap from 2021-06-10"),
        ({}, SPANS | {"test": "2021-06-11..2022"}, "validation and test spans overlap"),
        ({}, SPANS | {"validation": "2021"}, "train and validation spans overlap"),
        ({}, SPANS | {"test": "2022"}, "test: Nothing can be run from 2022-01-01 to 2022-12-31"),
        ({}, {"train": "2021-06"}, "both train and validation"),
        ({}, {"test": "June"}, "Each end of test must be a day"),
        ({}, {"test": "2021-06-09..2021-06-08"}, "Swap them"),
        ({}, {"test": "2021-06-02"}, "each need a day before the test"),
        ({}, {"seeds": [1, 1]}, "different numbers"),
        ({}, {"seeds": 3}, "must be a list"),
        ({}, {"baselines": ["threshold"]}, "does not work in the real-time market"),
        ({"episodes": {"days": 15}}, {}, "training span: The data is shorter than an episode"),
        ({"episodes": {"day": 1}}, {}, r"\[episodes\]: Unknown key 'day'. Did you mean 'days'"),
        ({"step": 5}, {}, "Did you mean 'steps'"),
        (
            {"hyperparameters": {"gama": 0.9}},
            {},
            "of ppo: Unknown key 'gama'. Did you mean 'gamma'",
        ),
        ({"hyperparameters": {"gamma": 2}}, {}, "gamma cannot be 2"),
        ({"algorithm": "dqn", "hyperparameters": {}}, {}, "Add discrete_actions"),
        ({"discrete_actions": [[0, 1], [1, 0]]}, {}, "lists of 1 numbers"),
        ({"ignore": ["price"]}, {}, "ignore: Unknown observation 'price'"),
        ({"ignore": ["*"]}, {}, "leaves no observation"),
        ({"stored_energy_price": "soc"}, {}, "stored_energy_price: Unknown observed price 'soc'"),
        ({"correct": {"agent": "idle"}, "discrete_actions": 2}, {}, "Include an action of zeros"),
        ({"correct": {"agent": "oracle"}}, {}, "oracle has foresight"),
        ({"correct": {"agent": "mine.py"}}, {}, "Unknown baseline 'mine.py'"),
        ({"clone": {"agent": "idle"}, "correct": {"agent": "idle"}}, {}, "Give clone or correct"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    easy_market, tiny, changes, given, message, tmp_path
):
    with pytest.raises(EsmarketError, match=message):
        train(easy_market(), tiny() | changes, tmp_path / "run", **IDLE | given)
    assert not (tmp_path / "run").exists()


def test_neither_a_teacher_nor_a_baseline_may_know_the_test(easy_market, tiny, tmp_path):
    late = price_frame(start="2021-06-18", real_time=np.tile([10, 50], 36))
    train(easy_market(), tiny(), tmp_path / "teacher", **IDLE)
    for clone in (
        {"agent": "stochastic-dp", "options": {"history": late, "in_sample": True}},
        {"agent": str(tmp_path / "teacher"), "options": {"in_sample": True}},
    ):
        with pytest.raises(SettingError, match=r"teacher knows .* starts on 2021-06-15"):
            train(easy_market(), tiny(clone=clone), tmp_path / "run", **IDLE)
    rival = {"late": agents.make("stochastic-dp", easy_market(), history=late)}
    with pytest.raises(SettingError, match="'late': The agent's history overlaps"):
        train(easy_market(), tiny(), tmp_path / "run", baselines=rival)
    assert not (tmp_path / "run").exists()


def test_divergence_is_one_clear_error(easy_market, tiny, tmp_path):
    with pytest.raises(AgentError, match="Training diverged"):
        train(easy_market(), tiny(hyperparameters={"learning_rate": 1e3}), tmp_path, **IDLE)


def test_resuming_keeps_the_runs_seeds_and_test(easy_market, tiny, tmp_path):
    given = {"env": easy_market(), "recipe": tiny(validations=1), "out": tmp_path} | SPANS | IDLE
    train(**given, seeds=[2], test="2021-06-12")
    outcome = train(**given, seeds=[1], resume=True)
    assert outcome.test.summary.index.tolist() == ["seed-1", "seed-2", "idle"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controller": "follow"}, "environment.controller"),
        ({"requirement_mw": 6}, "environment.rivals"),
        ({"prices": data.synthetic_prices(4).assign(day_ahead=1.0)}, "data"),
    ],
)
def test_resuming_notices_every_part_of_the_market(tiny, changes, message, tmp_path):
    given = {
        "signal": data.synthetic_signal(4)[::150],
        "prices": data.synthetic_prices(4),
        "rivals": [{"capacity_mw": 10, "capacity_price": 20}],
        "requirement_mw": 5,
    }
    market = make("regulation-bidding", **given).unwrapped
    run = tmp_path, market, Recipe.load(tiny()), split_days(market, None, None, None)
    with open_run(*run, resume=False):
        pass
    other = make("regulation-bidding", **given | changes).unwrapped
    with pytest.raises(SettingError, match=message), open_run(run[0], other, *run[2:], resume=True):
        pass


def test_a_wrapper_is_not_silently_dropped(easy_market, tiny, tmp_path):
    with pytest.raises(SettingError, match="without its wrapper DiscreteActions"):
        train(DiscreteActions(easy_market()), tiny(), tmp_path)


def test_a_folder_is_never_overwritten(easy_market, tiny, tmp_path):
    spans = SPANS | IDLE
    train(easy_market(), tiny(), tmp_path / "run", **spans)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    dearer = price_frame(real_time=np.tile([10] * 12 + [60] * 12, 20))
    for env, recipe, out, resume, message in (
        (easy_market(), tiny(), tmp_path, True, "is in use"),
        (easy_market(), tiny(), tmp_path / "run", False, "Add --resume"),
        (easy_market(), tiny(steps=500), tmp_path / "run", True, "other settings: recipe.steps"),
        (easy_market(battery="lfp-4h"), tiny(), tmp_path / "run", True, "environment.battery"),
        (easy_market(prices=dearer), tiny(), tmp_path / "run", True, "other settings: data"),
    ):
        with pytest.raises(SettingError, match=message):
            train(env, recipe, out, resume=resume, **spans)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    later = train(easy_market(), tiny(), tmp_path / "run", resume=True, test="2021-06-12", **spans)
    assert later.test.hours == 24
    (tmp_path / "run/seed-0/checkpoint.pt").write_text("cut short")
    with pytest.raises(AgentError, match="is damaged"):
        train(easy_market(), tiny(), tmp_path / "run", resume=True, **spans)


@pytest.mark.parametrize("path", sorted(ROOT.glob("agents/*/*.toml")), ids=lambda path: path.stem)
def test_every_recipe_trains_in_its_market(path, tmp_path):
    recipe = Recipe.load(path).model_dump(exclude_none=True) | {"steps": 1, "copies": 2}
    recipe["episodes"]["days"] = 1
    recipe["hyperparameters"] |= {"batch_size": 8, "learning_starts": 1}
    if recipe["algorithm"] == "ppo":
        del recipe["hyperparameters"]["learning_starts"]
        recipe["hyperparameters"]["n_steps"] = 4
    if "clone" in recipe:
        recipe["clone"] |= {"samples": 50, "epochs": 1}
    if path.stem.startswith("regulation"):
        env = make("regulation", signal=data.synthetic_signal(4)[::150])
    else:
        env = make("real-time", prices=data.synthetic_prices(4)[::12])
    curve = train(env, recipe, tmp_path, **IDLE).curve
    assert curve["steps"].tolist() == [0, curve["steps"].max()]
    assert curve["profit"].notna().all()
