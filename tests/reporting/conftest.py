from functools import cache

import numpy as np
import pytest

from esmarket import Fleet, Site, evaluate
from esmarket.reporting.plans import page
from tests.helpers import make, playing, price_frame, round_battery, signal_series


def _by_hand():
    """Three days and a half at 10, 20, 30 and 40 per MWh, with a trade at each day's start.

    Buying 10 MWh stores 8, and selling 2 MWh takes 4. There is no wear.
    """
    prices = price_frame(real_time=np.repeat([10, 20, 30, 40], 24)[:84])
    env = make("real-time", prices=prices, battery=round_battery(replacement_cost_per_mwh=0))
    powers = np.zeros(84)
    powers[[0, 24, 48, 72]] = -10, 2, 5, -10
    return evaluate(env, {"mine": playing(env, powers), "idle": "idle", "oracle": "oracle"})


def _gapped():
    prices = price_frame(real_time=np.tile([10.0, 90.0], 60), start="2021-11-05")
    prices = prices.drop(prices.index[12:30])
    battery = round_battery(half_cycles="discharge", capacity_fade=0.2)
    return evaluate(make("real-time", prices=prices, battery=battery), ["random", "idle"])


def _regulation(**keywords):
    signal = signal_series(np.sin(np.arange(360) / 7), "30s")
    env = make("regulation", signal=signal, episode_days=0.1, **keywords)
    return evaluate(env, ["follow", "idle"])


def _scored():
    capacity = {"regulation_up": [9, 8, 7], "regulation_down": [3, 4, 5]}
    prices = price_frame(real_time=[20, 30, 40], mileage=[1, 2, 1], **capacity)
    return _regulation(prices=prices, rules={"up_and_down": True, "forfeit_below": 0})


def _stacked():
    env = make("two-settlement", products=["energy", "reserve", "regulation"])
    return evaluate(env, ["random"], end="2021-06-02")


def _fleet():
    fleet = Fleet([Site(3, round_battery(), name="$a$"), Site(4, "lfp-4h", name="电池")])
    env = make("day-ahead", case="pjm-5", fleet=fleet)
    return evaluate(env, ["random", "idle"], end="2021-06-01")


@pytest.fixture
def without_plan_pictures(monkeypatch):
    """They take most of the time, and are tested apart."""
    monkeypatch.setattr(page, "figures_of", lambda plan: ())


@pytest.fixture(scope="session")
def result_of():
    """Small results by name, each evaluated once."""
    makers = {
        "by hand": _by_hand,
        "gapped": _gapped,
        "penalties": _regulation,
        "scored": _scored,
        "stacked": _stacked,
        "fleet": _fleet,
    }
    return cache(lambda name: makers[name]())
