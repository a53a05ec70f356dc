import time


def best_seconds(jobs, rounds):
    """The least time of each job. They take turns, so a busy spell of the machine hits all."""
    seconds = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name] = min(seconds[name], time.perf_counter() - start)
    return seconds


def report(what, measured, target, met):
    print(f"{'ok  ' if met else 'MISS'}  {what}: {measured} (target: {target})", flush=True)
