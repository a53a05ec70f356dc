"""A year of hourly bidding with 2-second control, against a bare year of threshold control."""

import gymnasium as gym

from benchmarks.timing import best_seconds, report
from esmarket import agents, data, evaluate

if __name__ == "__main__":
    signal, prices = data.synthetic_signal(365), data.synthetic_prices(365)
    bare = gym.make("esmarket/Regulation-v0", signal=signal)
    for rules, most in (("linear", 3), ("pjm-three-part", 15)):
        env = gym.make("esmarket/RegulationBidding-v0", signal=signal, prices=prices, rules=rules)
        bidders = {"bidding": agents.make("bidding", env, confidence=0.5)}
        seconds = best_seconds(
            {
                "bare": lambda: evaluate(bare, ["threshold"]),
                "bidding": lambda env=env, bidders=bidders: evaluate(env, bidders),
            },
            rounds=3,
        )
        ratio = seconds["bidding"] / seconds["bare"]
        measured = f"{ratio:.1f} times the bare year's {seconds['bare']:.2f} s"
        report(f"Bidding year under {rules}", measured, f"at most {most}", ratio <= most)
