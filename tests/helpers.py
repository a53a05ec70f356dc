"""Small made-up inputs, and loops that several test modules share."""

import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

from esmarket import Battery, PowerLaw
from esmarket.envs import IDS

ROOT = Path(__file__).parents[1]
DATA_FOLDER = Path(os.environ.get("ESMARKET_DATA", ROOT.parent / "shared" / "data"))
ZONE = "America/New_York"
NYC_2019 = "series/nyiso_nyc_2019.csv.gz"
SEMASS_2015 = "iso/isone/2015_smd_hourly_SEMASS.csv"


def stamps(length, step="h", start="2021-06-01", zone=ZONE):
    return pd.date_range(start, periods=length, freq=step, tz=zone)


def price_frame(step="h", start="2021-06-01", **columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame(columns, stamps(length, step, start), dtype=float)


def signal_series(values, step="2s", start="2021-06-01"):
    return pd.Series(values, stamps(len(values), step, start), dtype=float)


def round_battery(**changes):
    """10 MW and 100 MWh. A half cycle of depth u costs 500 u^2."""
    settings = {
        "power_mw": 10,
        "energy_mwh": 100,
        "charge_efficiency": 0.8,
        "discharge_efficiency": 0.5,
        "stress": PowerLaw(1e-4, 2),
        "replacement_cost_per_mwh": 100_000,
    }
    return Battery(**settings | changes)


def ideal_battery(**changes):
    """10 MW and 100 MWh, with no losses and no wear."""
    free = {"charge_efficiency": 1, "discharge_efficiency": 1, "replacement_cost_per_mwh": 0}
    return round_battery(**free | changes)


def flat_wear_battery(power_mw=0.5):
    """That of Zheng, Jaworski and Xu."""
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    return Battery(power_mw, 1, **losses, replacement_cost_per_mwh=0, variable_cost_per_mwh=10)


def make(name, **keywords):
    return gym.make(IDS[name], **keywords)


def run(env, act, steps=np.inf, **reset):
    """The observations, actions and rewards of one episode."""
    observations, actions, rewards, done = [env.reset(**reset)[0]], [], [], False
    while not done and len(actions) < steps:
        actions.append(act(observations[-1]))
        observation, reward, terminated, truncated, _ = env.step(actions[-1])
        observations.append(observation)
        rewards.append(reward)
        done = terminated or truncated
    return np.array(observations), np.array(actions), np.array(rewards)


def books(env, *plays, **reset):
    """The ledger and the rewards after a step for each of `plays`, the keywords of an action."""
    remaining, action_for = iter(plays), env.unwrapped.description.action_for
    rewards = run(env, lambda _: action_for(**next(remaining)), len(plays), **reset)[2]
    return env.unwrapped.ledger, rewards


def playing(env, powers_mw):
    """An agent that requests these powers in turn."""
    remaining = iter(powers_mw)
    return lambda observation: env.unwrapped.description.action_for(next(remaining))
