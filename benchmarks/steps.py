"""Steps through `gym.make`, with random actions and resets, against CartPole-v1 and each other."""

import gymnasium as gym

import esmarket  # noqa: F401
from benchmarks.timing import best_seconds, report

STEPS = 50_000
WITH_BIDS = {
    "esmarket/RealTime-v0": STEPS,
    "esmarket/TwoSettlement-v0": STEPS,
    "esmarket/DayAhead-v0": STEPS // 20,
}


def stepping(env_id, steps=STEPS, **keywords):
    env = gym.make(env_id, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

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
    against_cartpole = list(jobs)[1:]
    for env_id, steps in WITH_BIDS.items():
        for action in ("power", "bids"):
            jobs[env_id, action] = stepping(env_id, steps, action=action)
    seconds = best_seconds(jobs, rounds=5)
    for env_id in against_cartpole:
        ratio = seconds[ids[0]] / seconds[env_id]
        measured = f"{ratio:.2f} of CartPole's rate, {STEPS / seconds[env_id]:,.0f} steps a second"
        report(env_id, measured, "at least 0.7", ratio >= 0.7)
    for env_id, steps in WITH_BIDS.items():
        ratio, rate = (
            seconds[env_id, "power"] / seconds[env_id, "bids"],
            steps / seconds[env_id, "bids"],
        )
        measured = f"{ratio:.2f} of the rate with power, {rate:,.0f} steps a second"
        report(f"{env_id} with bids", measured, "at least 0.5", ratio >= 0.5)
