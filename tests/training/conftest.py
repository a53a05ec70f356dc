import numpy as np
import pytest

from tests.helpers import ideal_battery, make, price_frame


@pytest.fixture(scope="session")
def easy_market():
    """Twenty days that cost 10 until noon and 50 after, for a battery that fills in four hours."""
    prices = price_frame(real_time=np.tile([10] * 12 + [50] * 12, 20))
    battery = ideal_battery(power_mw=25, initial_soc=0)
    return lambda **changes: make("real-time", **{"prices": prices, "battery": battery} | changes)


@pytest.fixture(scope="session")
def tiny():
    """A recipe that takes a moment and learns next to nothing."""
    usual = {
        "ppo": {"n_steps": 16, "batch_size": 32, "n_epochs": 2},
        "sac": {"learning_starts": 32, "batch_size": 16, "buffer_size": 200, "train_freq": 4},
        "dqn": {"learning_starts": 32, "batch_size": 16, "target_update_interval": 24},
    }

    def recipe(algorithm="ppo", hyperparameters=None, **changes):
        keywords = usual[algorithm] | {"learning_rate": [3e-3, 1e-3]} | (hyperparameters or {})
        sizes = {"steps": 384, "copies": 4, "validations": 3, "layers": [8, 8]}
        discrete = {"discrete_actions": 3} if algorithm == "dqn" else {}
        return {"algorithm": algorithm, "hyperparameters": keywords} | sizes | discrete | changes

    return recipe
