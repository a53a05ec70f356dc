"""1,024 environments through `gym.make_vec`, with random actions and resets, against CartPole's."""

import gymnasium as gym

import esmarket  # noqa: F401
from benchmarks.timing import best_seconds, report

COPIES = 1024
STEPS = 2 * 289  # two days of five minutes, with their resets
#: The default battery of RealTime-v0 has the exponent 1.5, which is quicker than any other.
WITH_TARGET = [
    ("esmarket/RealTime-v0", {}),
    ("esmarket/RealTime-v0", {"battery": "xu-arbitrage"}),
    ("esmarket/Regulation-v0", {}),
]
#: The keywords and the steps of what is measured against a loop over single ones.
OTHERS = [
    ("esmarket/RealTime-v0", {"action": "bids", "segments": 1}, STEPS),
    ("esmarket/Regulation-v0", {"rules": "linear"}, STEPS),
    ("esmarket/TwoSettlement-v0", {}, STEPS),
    ("esmarket/DayAhead-v0", {}, 32),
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
    jobs = {f"{env_id} {given or ''}": stepping(env_id, **given) for env_id, given in WITH_TARGET}
    seconds = best_seconds(jobs | {"peer": stepping("CartPole-v1")}, rounds=25)
    for name in jobs:
        ratio, rate = seconds["peer"] / seconds[name], COPIES * STEPS / seconds[name]
        measured = f"{ratio:.2f} of CartPole's rate, {rate / 1e6:.1f} M steps a second"
        report(name, measured, "at least 0.5", ratio >= 0.5)
    for env_id, given, steps in OTHERS:
        looped = stepping(env_id, 8, steps, vectorization_mode="sync", **given)
        seconds = best_seconds({COPIES: stepping(env_id, steps=steps, **given), 8: looped}, 3)
        ours, theirs = (copies * steps / taken for copies, taken in seconds.items())
        measured = f"{ours / theirs:.0f} times SyncVectorEnv's rate, {ours:,.0f} steps a second"
        report(f"{env_id} {given or ''}", measured, "above 1", ours > theirs)
