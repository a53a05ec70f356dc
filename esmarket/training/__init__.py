"""Training with Stable-Baselines3. Importing this package needs the extra `rl`."""

from esmarket.core.extras import stable_baselines

stable_baselines("Training")

from esmarket.evaluation import Training  # noqa: E402
from esmarket.training.adapter import VecEnvAdapter  # noqa: E402
from esmarket.training.recipe import Recipe  # noqa: E402
from esmarket.training.run import train  # noqa: E402

__all__ = ["Recipe", "Training", "VecEnvAdapter", "train"]
