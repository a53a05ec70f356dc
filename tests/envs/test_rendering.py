"""Environments as frames of pixels."""

import gymnasium as gym
import numpy as np
import pytest

from esmarket import EsmarketError, data
from esmarket.envs import IDS
from esmarket.envs.rendering import trace_of
from tests.helpers import make, playing, price_frame, round_battery, run


def frame_after(prices, powers_mw):
    env = make("real-time", prices=price_frame(real_time=prices), render_mode="rgb_array")
    run(env, playing(env, powers_mw), len(powers_mw))
    return env.render()


def test_a_frame_shows_what_was_settled_and_nothing_to_come():
    frame = frame_after([10, 20] + [30] * 22, [-5, 5])
    assert (frame.shape, frame.dtype) == ((400, 640, 3), np.uint8)
    assert np.array_equal(frame, frame_after([10, 20] + [999] * 22, [-5, 5]))
    assert not np.array_equal(frame, frame_after([10, 20] + [30] * 22, [-5, -5]))


def test_its_numbers_are_the_last_hours():
    env = make("real-time", prices=price_frame(real_time=range(24)), battery=round_battery())
    run(env, playing(env, [1, -5, 2]), 3)
    trace = trace_of(env.unwrapped.episode, 2)
    assert trace.market.tolist() == [1, 2]
    assert trace.power_mw == pytest.approx([-5, 2])
    assert trace.soc == pytest.approx([0.48, 0.52, 0.48])


@pytest.mark.parametrize("name", ["day-ahead", "real-time"])
def test_a_fleet_on_a_case_is_drawn_through_gymnasiums_list_mode(name):
    case, fleet = data.read_case("pjm-5").with_profiles(days=1), {2: "lfp-4h", 4: "xu-arbitrage"}
    env = make(name, case=case, fleet=fleet, render_mode="rgb_array_list")
    run(env, lambda _: np.full(env.action_space.shape, 0.2, np.float32), 1)
    before, after = env.render()
    assert before.shape == after.shape
    assert (before != after).any()


def test_without_the_mode_or_in_a_batch_it_is_refused():
    env = make("day-ahead").unwrapped
    env.reset()
    with pytest.raises(EsmarketError, match="render_mode='rgb_array'"):
        env.render()
    with pytest.raises(EsmarketError, match="vectorization_mode='sync'"):
        gym.make_vec(IDS["day-ahead"], 2, render_mode="rgb_array")
