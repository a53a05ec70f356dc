"""The environments' ids and short names."""

import gymnasium as gym

from esmarket.core.checks import one_of

#: Gymnasium ids by short name.
IDS = {
    "day-ahead": "esmarket/DayAhead-v0",
    "real-time": "esmarket/RealTime-v0",
    "regulation": "esmarket/Regulation-v0",
    "regulation-bidding": "esmarket/RegulationBidding-v0",
    "two-settlement": "esmarket/TwoSettlement-v0",
}


def short_name(env: object) -> str:
    """The short name of an id, or of itself."""
    by_id = {env_id: name for name, env_id in IDS.items()}
    return by_id.get(str(env)) or one_of("environment", env, IDS)


def register_environments() -> None:
    """Make the ids known to `gymnasium.make` and `gymnasium.make_vec`."""
    for name, env_id in IDS.items():
        if env_id not in gym.registry:
            maker = name.replace("-", "_")
            single, vector = f"esmarket.envs.making:{maker}", f"esmarket.envs.vector:{maker}"
            gym.register(env_id, entry_point=single, vector_entry_point=vector)
