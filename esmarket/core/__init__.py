"""What every layer shares: errors, checks, the agent protocol and the market clock."""

from esmarket.core.errors import (
    ActionError,
    AgentError,
    DataError,
    EpisodeError,
    SettingError,
    SolverError,
)

__all__ = ["ActionError", "AgentError", "DataError", "EpisodeError", "SettingError", "SolverError"]
