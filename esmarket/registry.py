"""The environments' ids and short names."""

import gymnasium as gym

#: Short name -> (Gymnasium id, entry point).
_ENVIRONMENTS = {
    "day-ahead": ("esmarket/DayAhead-v0", "esmarket.envs.day_ahead:DayAheadEnv"),
    "real-time": ("esmarket/RealTime-v0", "esmarket.envs.real_time:RealTimeEnv"),
    "regulation": ("esmarket/Regulation-v0", "esmarket.envs.regulation:RegulationEnv"),
    "regulation-bidding": (
        "esmarket/RegulationBidding-v0",
        "esmarket.envs.regulation_bidding:RegulationBiddingEnv",
    ),
    "two-settlement": (
        "esmarket/TwoSettlement-v0",
        "esmarket.envs.two_settlement:TwoSettlementEnv",
    ),
}

#: Gymnasium ids by short name.
IDS = {name: env_id for name, (env_id, _) in _ENVIRONMENTS.items()}


def register_environments() -> None:
    """Make the ids known to `gymnasium.make` and `gymnasium.make_vec`."""
    for name, (env_id, entry_point) in _ENVIRONMENTS.items():
        if env_id not in gym.registry:
            vector = f"esmarket.envs.vector:{name.replace('-', '_')}"
            gym.register(env_id, entry_point=entry_point, vector_entry_point=vector)
