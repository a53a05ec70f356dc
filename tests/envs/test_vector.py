"""The native vector environments against Gymnasium's loop over single ones."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from esmarket import CycleTable, MarketClock, agents, data
from esmarket.core.errors import ActionError, DataError, EpisodeError, SettingError
from esmarket.envs import IDS, MarketVectorEnv
from tests.helpers import make, price_frame, round_battery

FIRST_DAY = "2021-11-05"  # the clocks go back on the 7th
PRICES = data.synthetic_prices(6, seed=4, start=FIRST_DAY)[::3]
SIGNAL = data.synthetic_signal(6, seed=4, start=FIRST_DAY)[::150]
EVERYTHING = {"action": "bids", "bid_lead_minutes": 60, "settlement": "hourly"}
TRAINING = {"end": "truncate", "initial_state": "lived-in"}
FADING = round_battery(energy_mwh=8, capacity_fade=0.2, variable_cost_per_mwh=1, initial_soc=0.3)
TABLED = round_battery(stress=CycleTable([0.1, 0.5, 1], [9e4, 8e3, 3e3]), half_cycles="discharge")
GAPS = PRICES.drop(PRICES.index[200:210]).asfreq("15min")
CASES = {
    "day-ahead": {"episode_days": 3},
    "day-ahead bids": {"action": "bids", "episode_days": 2, "battery": FADING} | TRAINING,
    "real-time": {},
    "real-time fading": {"battery": FADING, "initial_state": "lived-in", "prices": GAPS},
    "real-time tabled": {"battery": TABLED, "episode_days": 0.3} | TRAINING,
    "real-time bids": {"action": "bids", "battery": FADING},
    "real-time lead": EVERYTHING | {"reserve": True, "episode_days": 0.4} | TRAINING,
    "two-settlement": {"episode_days": 2, "initial_state": "lived-in"},
    "two-settlement lead": EVERYTHING | {"products": ["reserve"], "episode_days": 2},
    "two-settlement stacked": {"products": ["regulation"], "signal": SIGNAL, "episode_days": 1},
    "regulation": {"signal": SIGNAL, "prices": None, "capacity_mw": 7, "episode_days": 0.25},
    "regulation priced": {
        "signal": SIGNAL,
        "episode_days": 0.25,
        "clock": MarketClock(real_time_delay_minutes=20),
    },
    "regulation linear": {"signal": SIGNAL, "rules": "linear", "episode_days": 0.3} | TRAINING,
    "regulation caiso": {"signal": SIGNAL, "rules": "caiso-rem", "episode_days": 0.25},
    "regulation three-part": {
        "signal": data.synthetic_signal(1, start=FIRST_DAY)[:4000:5],
        "rules": {"preset": "pjm-three-part", "period_minutes": 30},
        "basepoint": True,
        "episode_days": 0.03,
    },
    "regulation-bidding": {"signal": SIGNAL, "episode_days": 2},
}


def pair(case, count=3, mode=AutoresetMode.NEXT_STEP):
    env_id, settings = IDS[case.partition(" ")[0]], {"prices": PRICES} | CASES[case]
    looped = gym.make_vec(env_id, count, "sync", {"autoreset_mode": mode}, **settings)
    return gym.make_vec(env_id, count, autoreset_mode=mode, **settings), looped


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == "object":
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        assert np.array_equal(ours, theirs)
        assert np.asarray(ours).dtype == np.asarray(theirs).dtype


def actions(env, steps):
    drawn = np.random.default_rng(0).uniform(-1.2, 1.2, (steps, *env.action_space.shape))
    return drawn.astype(np.float32)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("case", CASES)
def test_vector_and_single_environments_agree_to_the_bit(case, mode):
    native, looped = pair(case, mode=mode)
    assert isinstance(native, MarketVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert (native.observation_space, native.action_space) == (
        looped.observation_space,
        looped.action_space,
    )
    assert_same(native.reset(seed=7), looped.reset(seed=7))
    endings = 0
    for step, action in enumerate(actions(native, 10_000)):
        ours = native.step(action)
        assert_same(ours, looped.step(action))
        ended = ours[2] | ours[3]
        endings += ended.sum()
        # One lane is put out of step with the others.
        restart = np.array([False, step == 0, False]) | (ended & (mode is AutoresetMode.DISABLED))
        if restart.any():
            assert_same(*(env.reset(options={"reset_mask": restart}) for env in (native, looped)))
        if endings >= 5:
            break
    assert endings >= 5


@pytest.mark.parametrize("case", ["real-time fading", "two-settlement lead", "regulation linear"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_alike_and_apart(case, clone):
    env = pair(case)[0]
    env.reset(seed=0)
    first, rest = np.split(actions(env, 250), [50])
    for action in first:
        env.step(action)
    twin = clone(env)
    assert_same([twin.step(action) for action in rest], [env.step(action) for action in rest])


def test_a_stack_of_ever_smaller_swings_grows():
    prices = price_frame("5min", real_time=np.arange(288.0))
    single = make("real-time", prices=prices, battery=round_battery(discharge_efficiency=0.8))
    native = MarketVectorEnv(single)
    single.reset(seed=0)
    native.reset(seed=0)
    for step in range(200):
        action = np.array([(1 - step / 300) * (0.64 if step % 2 else -1)], np.float32)
        assert_same([part[0] for part in native.step(action)[:2]], single.step(action)[:2])
    assert len(single.unwrapped.episode.turning_points) == 201


def test_options_and_seeds_are_the_single_environments():
    native, looped = pair("real-time")
    options = {"start": "2021-11-07", "episode_days": 2, "initial_state": "lived-in"}
    for seed in ([3, 3, 2**60], None, [None, 5, None]):
        assert_same(*(env.reset(seed=seed, options=dict(options)) for env in (native, looped)))


@pytest.mark.parametrize("name", IDS)
def test_episodes_keep_within_the_given_days(name):
    given = {"prices": PRICES} | ({"signal": SIGNAL} if "regulation" in name else {})
    days = {"first_day": "2021-11-06", "last_day": "2021-11-08"}
    env = gym.make_vec(IDS[name], 40, episode_days=2, **given, **days)
    assert {start[:10] for start in env.reset(seed=0)[1]["start"]} == {"2021-11-06", "2021-11-07"}
    with pytest.raises(DataError, match="No episode starts on 2021-11-08"):
        env.reset(options={"start": "2021-11-08"})


def test_a_baseline_is_made_for_a_vector_environment_and_acts_on_its_batch():
    env = gym.make_vec(IDS["regulation"], 4, capacity_mw=5)
    observations, _ = env.reset(seed=0)
    chosen, _ = agents.make("follow", env).predict(observations)
    assert chosen[:, 0] == pytest.approx(observations[:, env.observation_names.index("signal")] / 2)


def test_bad_actions_move_no_lane():
    native, looped = pair("real-time bids")
    with pytest.raises(EpisodeError, match="reset"):
        native.step(actions(native, 1)[0])
    native.reset(seed=0)
    looped.reset(seed=0)
    good = actions(native, 1)[0]
    bad = good.copy()
    bad[2, 1] = np.nan
    with pytest.raises(ActionError, match=r"NaN in slot \(2, 1\)"):
        native.step(bad)
    with pytest.raises(ActionError, match=r"shape \(2, 20\).* take \(3, 20\)"):
        native.step(good[:2])
    assert_same(native.step(good.tolist()), looped.step(good))


def test_without_autoreset_an_ended_episode_must_be_reset():
    env = gym.make_vec(IDS["day-ahead"], 2, episode_days=1, autoreset_mode="Disabled")
    env.reset(seed=0)
    env.step(actions(env, 1)[0])
    with pytest.raises(EpisodeError, match="environment 0 has ended"):
        env.step(actions(env, 1)[0])


@pytest.mark.parametrize(
    ("made", "reset", "message"),
    [
        ({"num_envs": 0}, {}, "num_envs must be at least 1"),
        ({"autoreset_mode": "same_step"}, {}, "Did you mean 'SameStep'"),
        ({"batery": "lfp-4h"}, {}, "Did you mean 'battery'"),
        ({}, {"seed": [1, 2]}, "seed must be one number or 1, not 2"),
        ({}, {"seed": -1}, "seed must be at least 0"),
        ({}, {"options": {"reset_mask": [1]}}, "reset_mask must be 1 booleans"),
    ],
)
def test_bad_settings(made, reset, message):
    with pytest.raises(SettingError, match=message):
        gym.make_vec(IDS["day-ahead"], **made).reset(**reset)
