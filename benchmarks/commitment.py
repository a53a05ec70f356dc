"""Each commitment under uncertain wind against the deterministic one, on a day of each season."""

from statistics import median

from benchmarks.timing import report
from esmarket import markets

DAYS = ["2020-02-15", "2020-05-15", "2020-08-15", "2020-11-15"]
METHODS = ["stochastic", "interval", "robust", "co-optimized"]
RULES = {"gap": 0.005, "scenarios": 11, "time_limit_seconds": 180}
TARGET_SECONDS = 60


def searches(method):
    operator = markets.Operator("rts-24", commitment=method, **RULES)
    return [operator.clear_day_ahead(day).searches.iloc[0] for day in DAYS]


def described(days):
    times = ", ".join(f"{own.seconds:.0f}" for own in days)
    return f"{times} s, worst gap {max(own.gap for own in days):.2%}"


if __name__ == "__main__":
    markets.clear_day_ahead("rts-24", DAYS[0])  # reads the case and compiles
    peer = searches("deterministic")
    print(f"      deterministic, one programme in HiGHS: {described(peer)}", flush=True)
    for method in METHODS:
        days = searches(method)
        ratio = median(own.seconds / other.seconds for own, other in zip(days, peer, strict=True))
        met = all(own.seconds <= TARGET_SECONDS and not own.timed_out for own in days)
        measured = f"{described(days)}; a median of {ratio:.1f} times the deterministic time"
        report(f"A day of rts-24, {method}", measured, f"{TARGET_SECONDS} s to 0.5%", met)
