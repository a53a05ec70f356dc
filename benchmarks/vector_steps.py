"""1,024 environments through `gym.make_vec`, with random actions and resets, against CartPole's."""

import gymnasium as gym
import numpy as np

import esmarket  # noqa: F401
from benchmarks.timing import best_seconds, report

COPIES = 1024
STEPS = 2 * 289  # two days of five minutes, with their resets
WITH_TARGET = ["esmarket/RealTime-v0", "esmarket/Regulation-v0"]
#: The keywords, the copies and the steps of what is measured against a loop over single ones.
OTHERS = [
    ("esmarket/RealTime-v0", {"action": "bids", "segments": 1}, COPIES, STEPS),
    ("esmarket/Regulation-v0", {"rules": "linear"}, COPIES, STEPS),
    ("esmarket/TwoSettlement-v0", {}, COPIES, STEPS),
    ("esmarket/DayAhead-v0", {}, COPIES, 32),
    ("esmarket/RegulationBidding-v0", {}, 8, 48),
]


def stepping(env_id, copies=COPIES, steps=STEPS, **keywords):
    env = gym.make_vec(env_id, copies, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    # Enough for no processor to learn the branches, and few enough to stay out of main memory.
    actions = [env.action_space.sample() for _ in range(min(steps, 97))]

    def job():
        for step in range(steps):
            env.step(actions[step % len(actions)])

    return job


if __name__ == "__main__":
    seconds = best_seconds({i: stepping(i) for i in ["CartPole-v1", *WITH_TARGET]}, rounds=15)
    rates = {env_id: COPIES * STEPS / taken for env_id, taken in seconds.items()}
    for env_id in WITH_TARGET:
        ratio = rates[env_id] / rates["CartPole-v1"]
        measured = f"{ratio:.2f} of CartPole's rate, {rates[env_id] / 1e6:.1f} M steps a second"
        report(f"{COPIES} of {env_id}", measured, "at least 0.5", ratio >= 0.5)
    for env_id, keywords, copies, steps in OTHERS:
        jobs = {
            copies: stepping(env_id, copies, steps, **keywords),
            -8: stepping(env_id, 8, steps, vectorization_mode="sync", **keywords),
        }
        ours, looped = (np.abs(n) * steps / taken for n, taken in best_seconds(jobs, 3).items())
        measured = f"{ours / looped:.1f} times SyncVectorEnv's rate, {ours:,.0f} steps a second"
        report(f"{copies} of {env_id} {keywords or ''}", measured, "at least 1", ours >= looped)
