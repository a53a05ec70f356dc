"""What the two regulation environments share."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.core.agent import has_foresight
from esmarket.core.checks import flag, number
from esmarket.core.errors import SettingError
from esmarket.data.frames import HOUR_NS, MINUTE_NS, describe_step
from esmarket.data.signal_shaping import overlaps
from esmarket.envs.base import MarketEnv
from esmarket.envs.control_observations import ControlObserver
from esmarket.envs.regulation_data import RegulationData, notes_on_prices
from esmarket.markets.episode import Episode
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.regulation.periods import Periods
from esmarket.markets.regulation.rules import RegulationRules
from esmarket.markets.regulation.scoring import Scorer
from esmarket.markets.spans import Spans
from esmarket.markets.terms import Terms


class RegulationMarket(MarketEnv):
    """A battery that follows a signal, under penalties or under a rule set."""

    default_battery = "xu-regulation"

    def _prepare(
        self,
        data: RegulationData,
        rules: RegulationRules | None,
        *,
        basepoint: bool,
        ledger_minutes: float | None,
        priced: bool = True,
        **terms: Any,
    ) -> dict[str, Any]:
        """Set up the periods, and return arguments for `MarketEnv.__init__`."""
        record, signal = data.record, data.record.series["signal"]
        settles_energy = "real_time" in record.series or bool(
            rules is None and record.price_columns
        )
        price = data.energy_price() if settles_energy else np.zeros(0)
        present = ~np.isnan(signal.values)
        if settles_energy:
            present &= ~np.isnan(price)
        self.notes = tuple(data.notes)
        self._cycled = data.cycled
        self._scoring: dict[str, Any] = {}
        if rules is not None:
            scorer = Scorer(rules, signal.timeline.step_ns)
            periods = Periods(record, rules, priced=priced)
            present &= periods.priced_samples()
            self.notes += tuple(notes_on_prices(periods, record))
            self._scoring = {"periods": periods, "scorer": scorer}
        if not present.any() and not np.isnan(signal.values).all():
            used = [] if rules is None else periods.columns
            data.refuse_as_disjoint(used + ["real_time"] * settles_energy)
        self._control_observer = ControlObserver(record, rules)
        return {
            "record": record,
            "spans": Spans(signal.timeline, present),
            "terms": Terms(
                step_hours=signal.timeline.step_hours, price=price, signal=signal.values, **terms
            ),
            "price_column": "real_time" if settles_energy else None,
            "intervals_per_row": _samples_per_row(ledger_minutes, signal.timeline.step_ns, rules),
            "rules": rules,
            "basepoint": flag("basepoint", basepoint),
        }

    def _new_episode(self, battery: Battery, *arguments: Any, **keywords: Any) -> Episode:
        if not self._scoring:
            return super()._new_episode(battery, *arguments, **keywords)
        keywords |= {"basepoint": self.description.basepoint, "capacity_mw": self._standing_mw()}
        return ScoredEpisode(battery, *arguments, **self._scoring, **keywords)

    def _standing_mw(self) -> float | None:
        """The capacity that is sold in every period without an offer."""
        return None

    def equip(self, agent: object) -> None:
        """Refuse an agent whose `fitted_on` is the signal that it is scored on."""
        history = getattr(agent, "fitted_on", None)
        if (
            isinstance(history, pd.Series)
            and getattr(history.index, "tz", None) is not None
            and len(history)
            and not has_foresight(agent)
            and self._is_scored_on(history)
        ):
            raise SettingError(
                "The agent's history has signal from the span that is scored. Give earlier signal, "
                "start later, or set in_sample=True to have the result marked."
            )

    def _is_scored_on(self, signal: pd.Series) -> bool:
        """Whether some of these samples are, by time and value, those of the episode's span."""
        if self._cycled is not None:
            return overlaps(self._cycled, signal)
        series, span = self._record.series["signal"], self.episode.announced
        first, last = (
            series.timeline.containing(signal.index[i].as_unit("ns").value) for i in (0, -1)
        )
        shared = range(
            max(first, span.start), min(last + HOUR_NS // series.timeline.step_ns, span.stop)
        )
        if not shared:
            return False
        return overlaps(
            pd.Series(series.values[shared.start : shared.stop], series.timeline.stamps(shared)),
            signal,
        )


def _samples_per_row(minutes: float | None, step_ns: int, rules: RegulationRules | None) -> int:
    longest_ns, longest = (HOUR_NS, "an hour") if rules is None else (rules.period_ns, "a period")
    if minutes is None:
        return longest_ns // step_ns
    row_ns = round(number("ledger_minutes", minutes, at_least=0) * MINUTE_NS) or step_ns
    if longest_ns % row_ns or row_ns % step_ns:
        raise SettingError(
            f"ledger_minutes ({minutes:g}) must divide {longest} and hold whole samples of "
            f"{describe_step(step_ns)}, or be 0 for a row per sample."
        )
    return row_ns // step_ns
