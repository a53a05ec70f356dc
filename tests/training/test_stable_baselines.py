"""Stable-Baselines3's own tools on the environments, the adapter and the baselines."""

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

from esmarket import agents, data, evaluate
from esmarket.core.errors import AgentError, SettingError
from esmarket.envs import IDS, DiscreteActions
from esmarket.training import VecEnvAdapter
from tests.helpers import make

SIGNAL = data.synthetic_signal(1)[:900]


@pytest.mark.parametrize("name", IDS)
def test_the_checker_has_no_warning(name):
    check_env(make(name))  # warnings are errors in this suite


def test_the_checker_passes_discrete_actions():
    check_env(DiscreteActions(make("real-time"), 5))


def assert_same_steps(ours, theirs, steps):
    """Both, from one seed and on the same actions. Returns how many episodes ended."""
    for env in (ours, theirs):
        env.seed(3)
    assert np.array_equal(ours.reset(), theirs.reset())
    endings = 0
    shape = steps, ours.num_envs, *ours.action_space.shape
    for actions in np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32):
        (*got, infos), (seen, rewards, dones, expected) = ours.step(actions), theirs.step(actions)
        for one, other in zip(got, (seen, rewards.astype(np.float32), dones), strict=True):
            assert np.array_equal(one, other)
        for info, wanted in zip(infos, expected, strict=True):
            assert info.keys() == wanted.keys()
            assert all(np.array_equal(info[key], wanted[key]) for key in wanted)
        endings += dones.sum()
    return endings


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("end", ["settle", "truncate"])
def test_the_adapter_steps_as_dummy_vec_env_does(mode, end):
    settings = {"end": end, "episode_days": 0.05, "initial_state": "lived-in"}
    ours = VecEnvAdapter(gym.make_vec(IDS["real-time"], 3, autoreset_mode=mode, **settings))
    theirs = DummyVecEnv([lambda: make("real-time", **settings)] * 3)
    assert assert_same_steps(ours, theirs, steps=30) == 6
    assert ours.reset_infos == theirs.reset_infos


def test_the_adapter_passes_on_options_and_attributes():
    env = VecEnvAdapter(gym.make_vec(IDS["day-ahead"], 2))
    env.set_options({"start": "2021-06-03"})
    env.reset()
    assert [info["start"][:10] for info in env.reset_infos] == ["2021-06-03"] * 2
    assert env.get_attr("description", 1)[0].market == "day-ahead"
    env.set_options([{}, {"start": "2021-06-03"}])
    for refused in (env.reset, lambda: env.set_attr("x", 1), lambda: env.env_method("view")):
        with pytest.raises(SettingError, match="batch"):
            refused()
    with pytest.raises(SettingError, match="make_vec"):
        VecEnvAdapter(make("day-ahead"))


def test_subprocesses_step_as_the_native_batch_does():
    settings = {"episode_days": 2}

    def made():  # a new process knows the id only once the package is imported
        return gym.make(f"esmarket:{IDS['day-ahead']}", **settings)

    theirs = SubprocVecEnv([made] * 2)
    try:
        ours = VecEnvAdapter(gym.make_vec(IDS["day-ahead"], 2, **settings))
        assert assert_same_steps(ours, theirs, steps=5) == 4
    finally:
        theirs.close()


@pytest.mark.parametrize("native", [False, True])
def test_evaluate_policy_takes_threshold_and_finds_the_ledgers_profit(native):
    single = make("regulation", signal=SIGNAL)
    if native:
        env = VecMonitor(VecEnvAdapter(gym.make_vec(IDS["regulation"], 2, signal=SIGNAL)))
    else:
        env = make_vec_env(IDS["regulation"], 2, env_kwargs={"signal": SIGNAL})
    mean, spread = evaluate_policy(agents.make("threshold", single), env, n_eval_episodes=4)
    profits = evaluate(single, ["threshold", "follow"]).summary["profit"]
    assert profits["follow"] < 1.1 * profits["threshold"]
    assert (mean, spread) == pytest.approx((profits["threshold"], 0), rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("algorithm", ["PPO", "A2C", "SAC", "DDPG", "DQN"])
def test_a_zip_loads_and_acts_as_its_model(algorithm, tmp_path):
    env = make("real-time")
    seen = DiscreteActions(env, 5) if algorithm == "DQN" else env
    small = {} if algorithm in ("PPO", "A2C") else {"buffer_size": 10}
    model = getattr(sb3, algorithm)("MlpPolicy", seen, seed=0, device="cpu", **small)
    model.save(tmp_path / "model.zip")
    observations = np.random.default_rng(0).normal(0, 3, (50, 46)).astype(np.float32)
    expected = model.predict(observations, deterministic=True)[0]
    expected = expected[:, None] / 2 - 1 if algorithm == "DQN" else expected
    before = torch.get_rng_state()
    agent = agents.make(tmp_path / "model.zip", env)
    assert np.array_equal(agent.predict(observations)[0], expected)
    assert len(np.unique(expected)) > 1
    assert torch.equal(before, torch.get_rng_state())
    with pytest.raises(AgentError, match=r"shape \(46,\).*This environment has 14 slots"):
        agents.make(tmp_path / "model.zip", make("regulation", signal=SIGNAL))


def test_another_zip_is_refused(tmp_path):
    rescaled = gym.wrappers.RescaleAction(make("real-time"), np.float32(0), np.float32(1))
    sb3.PPO("MlpPolicy", rescaled, device="cpu").save(tmp_path / "model.zip")
    with pytest.raises(AgentError, match=r"Box\(0.0, 1.0.* in \[-1, 1\]"):
        agents.make(tmp_path / "model.zip", make("real-time"))
    (tmp_path / "model.zip").write_text("no archive")
    for name, message in (("model.zip", "is no model"), ("absent.zip", "cannot be read")):
        with pytest.raises(AgentError, match=message):
            agents.make(tmp_path / name, make("real-time"))
