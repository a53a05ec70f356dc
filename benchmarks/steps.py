"""Steps through `gym.make`, with random actions and resets, against CartPole-v1."""

import gymnasium as gym

import esmarket  # noqa: F401
from benchmarks.timing import best_seconds, report

STEPS = 50_000


def stepping(env_id, **keywords):
    env = gym.make(env_id, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(STEPS)]

    def job():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return job


if __name__ == "__main__":
    ids = ["CartPole-v1", "esmarket/RealTime-v0", "esmarket/Regulation-v0"]
    jobs = {env_id: stepping(env_id) for env_id in ids}
    jobs[f"{ids[2]} under linear"] = stepping(ids[2], rules="linear")
    seconds = best_seconds(jobs, rounds=5)
    for env_id in list(jobs)[1:]:
        ratio = seconds[ids[0]] / seconds[env_id]
        measured = f"{ratio:.2f} of CartPole's rate, {STEPS / seconds[env_id]:,.0f} steps a second"
        report(env_id, measured, "at least 0.7", ratio >= 0.7)
