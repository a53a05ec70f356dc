"""An agent that raises is reported with its step, and the others' results are kept."""

import pickle
import sys

import numpy as np
import pytest

from esmarket import EsmarketWarning, evaluate, read_run, replay
from esmarket.core.errors import AgentError
from tests.helpers import ideal_battery, make, price_frame


def failing_at(step, how):
    calls = iter(range(1, 1000))
    return lambda observation: how() if next(calls) == step else [0.5]


@pytest.fixture
def env():
    prices = price_frame(real_time=[10] * 24 + [np.nan] * 2 + [30] * 22)
    return make("real-time", prices=prices, battery=ideal_battery(), end="truncate")


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero (" + __file__),
        (lambda: sys.exit(3), "SystemExit: 3"),
        (lambda: [np.nan], "The action is NaN"),
    ],
)
def test_the_step_counts_across_gaps_and_the_others_go_on(env, how, cause, tmp_path):
    agents = {"before": lambda _: [0.1], "bad": failing_at(27, how), "after": lambda _: [0.2]}
    with pytest.warns(EsmarketWarning, match="'bad' failed at 2021-06-02 04:00:00-04:00, step 27"):
        result = evaluate(env, agents, out=tmp_path)
    assert result.summary["profit"].to_dict() == pytest.approx({"before": 900, "after": 1800})
    assert result.failures["bad"].cause.startswith(cause)
    assert result.failures["bad"].error.__traceback__ is not None
    assert result.failures["bad"].message in result.notes
    assert read_run(tmp_path).result.failures == pickle.loads(pickle.dumps(result.failures))
    assert replay(tmp_path).confirmed


@pytest.mark.parametrize(("others", "keep_going"), [({"idle": "idle"}, False), ({}, True)])
def test_it_raises_if_asked_to_or_if_nothing_is_left(env, others, keep_going, tmp_path):
    agents = {"bad": failing_at(2, lambda: 1 / 0), **others}
    with pytest.raises(AgentError, match="step 2: ZeroDivisionError") as raised:
        evaluate(env, agents, keep_going=keep_going, out=tmp_path / "run")
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
    assert not any(tmp_path.iterdir())
