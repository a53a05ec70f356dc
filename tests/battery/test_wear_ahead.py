import numpy as np
import pytest
import rainflow

from esmarket import CycleTable, PowerLaw
from esmarket.core import elementary
from tests.helpers import make, round_battery, run


def aging_cost(path, battery):
    """By the `rainflow` package."""
    depths, counts = np.array(rainflow.count_cycles(path)).T
    return counts @ battery.stress(depths) * battery.replacement_cost


def test_logarithms_and_exponentials_match_the_c_librarys():
    numbers = 10 ** np.random.default_rng(0).uniform(-12, 7, 2000)
    assert [elementary.log(x) for x in numbers] == pytest.approx(np.log(numbers), abs=1e-9)
    signed = np.append(numbers, -numbers)
    assert [elementary.asinh(x) for x in signed] == pytest.approx(np.arcsinh(signed), abs=1e-9)
    exponents = 3 * np.log(numbers)
    assert [elementary.exp(x) for x in exponents] == pytest.approx(numbers**3, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "changes",
    [
        {"stress": PowerLaw(1e-3, 2.03), "min_soc": 0.1, "max_soc": 0.9},
        {"stress": PowerLaw(1e-3, 1)},
        {"stress": CycleTable([0.1, 0.5, 1], [9e4, 8e3, 3e3])},
    ],
)
def test_each_wear_slot_is_what_an_independent_count_adds_for_that_move(changes):
    battery = round_battery(energy_mwh=6, **changes)
    env = make("real-time", battery=battery, initial_state="lived-in")
    generator = np.random.default_rng(1)
    observations = run(env, lambda _: generator.uniform(-1, 0.45, 1), 80, seed=2)[0]
    path = np.append(env.unwrapped.episode.history, env.unwrapped.soc_path[1:])
    for steps, observation in enumerate(observations, len(path) - 80):
        seen, past = env.unwrapped.description.read(observation), path[:steps]
        for name, sign in (("charge", 1), ("discharge", -1)):
            for percent in (5, 20, 50, 100):
                goal = past[-1] + sign * percent / 100 * battery.usable_depth
                goal = np.clip(goal, battery.min_soc, battery.max_soc)
                added = aging_cost(np.append(past, goal), battery) - aging_cost(past, battery)
                expected = added / (6 * abs(goal - past[-1])) if goal != past[-1] else 0
                assert seen[f"{name}_wear_{percent}"] == pytest.approx(expected, rel=1e-5, abs=1e-6)
