import numpy as np
import pytest

from esmarket import evaluate
from esmarket.core.errors import ActionError, DataError
from tests.helpers import make, price_frame, round_battery, run


def env_from(start, prices, step="h"):
    frame = price_frame(step, start, day_ahead=prices)
    return make("day-ahead", prices=frame, battery=round_battery(), end="truncate", episode_days=1)


@pytest.mark.parametrize(
    ("day", "hours"), [("2021-03-14", 23), ("2021-06-01", 24), ("2021-11-07", 25)]
)
def test_each_slot_is_settled_at_its_own_hours_price(day, hours):
    env = env_from(day, np.arange(hours))
    seen = env.unwrapped.description.read(env.reset()[0])
    assert [seen[f"used_{k}"] for k in range(25)] == [1] * hours + [0] * (25 - hours)
    env.step(np.arange(25) / 1000)
    revenue = env.unwrapped.ledger.energy_revenue.tolist()
    assert revenue == pytest.approx([k * k / 100 for k in range(hours)])


def test_bids_close_before_the_days_prices_exist():
    env = env_from("2021-06-01", np.arange(72))
    seen = env.unwrapped.description.read(env.reset(options={"start": "2021-06-03"})[0])
    view = env.unwrapped.view()
    assert view.now.isoformat() == "2021-06-02T11:00:00-04:00"
    assert view.prices("day_ahead").tolist() == list(range(48))
    assert [seen[f"previous_price_{k}"] for k in range(24)] == pytest.approx(range(24, 48))

    env.reset(options={"start": "2021-06-01"})
    assert env.unwrapped.view().prices("day_ahead").empty


def test_yesterdays_prices_keep_their_time_of_day_across_a_clock_change():
    env = env_from("2021-11-06", np.arange(24 + 25 + 24))

    def previous(day):
        seen = env.unwrapped.description.read(env.reset(options={"start": day})[0])
        return [seen[f"previous_price_{k}"] for k in range(5)]

    assert previous("2021-11-07") == pytest.approx([0, 1, 1, 2, 3])
    assert previous("2021-11-08") == pytest.approx([24, 25, 27, 28, 29])


def test_the_action_has_a_slot_for_each_of_the_markets_own_periods():
    assert env_from("2021-06-01", np.arange(96), "15min").action_space.shape == (100,)
    assert env_from("2021-06-01", np.arange(288) // 12, "5min").action_space.shape == (25,)


def test_a_schedule_in_mw_becomes_an_action_and_back():
    description = env_from("2021-06-01", np.arange(24)).unwrapped.description
    action = description.action_for([5, -30] + [0] * 22)
    assert description.power_for(action).tolist() == [5, -10] + [0] * 23
    with pytest.raises(ActionError, match="each period of the day"):
        description.action_for(5)


def test_part_days_are_skipped():
    result = evaluate(env_from("2021-06-01 20:00", np.arange(4 + 24 + 1)), ["idle"])
    assert (result.hours, result.skipped_hours) == (24, 5)
    with pytest.raises(DataError, match="whole operating days"):
        env_from("2021-06-01 06:00", np.arange(30))


@pytest.mark.parametrize(("days", "expected"), [(1, 1), (3, 3), (20, 7)])
def test_an_episode_is_a_week_or_all_of_shorter_data(days, expected):
    env = make("day-ahead", prices=price_frame(day_ahead=np.arange(24 * days)))
    assert len(run(env, lambda _: np.zeros(25))[2]) == expected


def test_the_view_refuses_24_values_for_a_23_hour_day():
    env = env_from("2021-03-14", np.arange(23))
    env.reset()
    assert env.unwrapped.view().action_for([5] * 23).tolist() == [0.5] * 23 + [0] * 2
    with pytest.raises(ActionError, match="2021-03-14 has 23 periods"):
        env.unwrapped.view().action_for([5] * 24)
