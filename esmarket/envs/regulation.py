"""Following a regulation signal, sample by sample."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Observation, one_for_each
from esmarket.core.checks import number
from esmarket.core.clock import MarketClock
from esmarket.core.errors import SettingError
from esmarket.envs.regulation_base import RegulationMarket
from esmarket.envs.regulation_data import RegulationData
from esmarket.markets.regulation.rules import RegulationRules, rules_from

_DEFAULT_PENALTY = 50.0


class RegulationEnv(RegulationMarket):
    """A battery that has sold regulation capacity and must follow a signal. One step is a sample.

    ## Actions
    One number in [-1, 1]: the injection, as a share of the power rating. What the battery
    cannot deliver is cut.

    ## Observations
    The battery's slots, the present `signal`, and `instruction`, the action that follows it
    exactly. With real-time prices, the last published one. Under `rules`, also the period's
    award, price, cost of a miss and score so far.

    ## Rewards
    Minus variable costs and aging, plus the energy moved at the real-time price if there is one.
    With penalties, minus those for the energy missed; the capacity's own pay is left out. Under
    `rules`, plus the change in the pay that the period has earned so far, so that each period's
    rewards sum to what it is paid.

    ## Start
    At a random midnight, or the one of `reset(options={"start": day})`.

    ## End
    After `episode_days`.

    ## Arguments
    - `signal`: a series in [-1, 1], positive to inject. Synthetic by default.
    - `prices`: a frame. Under `rules` it needs regulation prices, and is synthetic by default.
    - `battery`: a `Battery` or a preset's name; "xu-regulation" by default.
    - `capacity_mw`: what a signal of 1 asks for; the power rating by default.
    - `penalty_per_mwh`: one number, or a pair for (surplus, shortfall); 50 without `rules`.
    - `rules`: a rule set or its name, in place of penalties.
    - `forfeit_below`: in place of the rules' own; 0 for no forfeiture and no disqualification.
    - `basepoint`: under `rules`, whether each period has a basepoint that steers the charge back.
    - `cycle_signal`: whether to repeat the signal over the prices' dates.
    - `neutral_signal`: whether to shift the signal so that it is energy-neutral after losses.
    - `ledger_minutes`: how long a row of the ledger is: a period or an hour; 0 for each sample.
    - `clock`: a `MarketClock`.
    - `episode_days`: the length of a training episode; a day, or all of a shorter signal.
    - `end`: "settle" books the change in stored energy and terminates; "truncate" does neither.
    - `initial_state`: "fresh", or "lived-in" for a random charge and wear state.
    """

    market = "regulation"
    time_left_hours = 1

    def __init__(
        self,
        *,
        signal: pd.Series | None = None,
        prices: pd.DataFrame | None = None,
        battery: Battery | str | None = None,
        capacity_mw: float | None = None,
        penalty_per_mwh: float | tuple[float, float] | None = None,
        rules: RegulationRules | str | Mapping[str, Any] | None = None,
        forfeit_below: float | None = None,
        basepoint: bool = False,
        cycle_signal: bool = False,
        neutral_signal: bool = False,
        ledger_minutes: float | None = None,
        clock: MarketClock | None = None,
        episode_days: float | None = None,
        end: str = "settle",
        initial_state: str = "fresh",
        **others: Any,
    ) -> None:
        battery, clock = self._shared_settings(battery, clock, others)
        if rules is not None or forfeit_below is not None:
            rules = rules_from("linear" if rules is None else rules, forfeit_below)
            if penalty_per_mwh is not None:
                raise SettingError(
                    "penalty_per_mwh is for a market without a score. Give it, or rules and "
                    "forfeit_below, but not both."
                )
        elif basepoint:
            raise SettingError("A basepoint is declared for each period. Add rules='linear'.")
        if penalty_per_mwh is None:
            penalty_per_mwh = _DEFAULT_PENALTY if rules is None else 0.0
        surplus_penalty, shortfall_penalty = _penalties(penalty_per_mwh)
        data = RegulationData(
            signal,
            prices,
            clock,
            battery,
            cycle_signal=cycle_signal,
            neutral_signal=neutral_signal,
            needs_prices=rules is not None,
            days=2,
        )
        market = self._prepare(
            data,
            rules,
            basepoint=basepoint,
            ledger_minutes=ledger_minutes,
            capacity_mw=checked_capacity(capacity_mw, battery),
            surplus_penalty=surplus_penalty,
            shortfall_penalty=shortfall_penalty,
        )
        if episode_days is None:
            episode_days = min(market["spans"].longest_days, 1) or 1
        super().__init__(
            **market,
            slots=self._control_observer.slots,
            battery=battery,
            episode_days=episode_days,
            end=end,
            initial_state=initial_state,
        )

    def market_table(self) -> Observation:
        """The slots after the battery's that all episodes share, with a row for each step."""
        return self._control_observer.table(self.terms.capacity_mw, self.battery.power_mw)

    def _standing_mw(self) -> float:
        return self.terms.capacity_mw

    def _observe_market(self, interval: int) -> Observation:
        return self._control_observer(self.episode, interval)


def checked_capacity(capacity_mw: float | None, battery: Battery) -> float:
    """The capacity to sell: by default the power rating, and never more."""
    if capacity_mw is None:
        return battery.power_mw
    name = "capacity_mw, which the battery's power_mw must cover,"
    return number(name, capacity_mw, at_least=0, at_most=battery.power_mw)


def _penalties(given: object) -> tuple[float, float]:
    pair = one_for_each(given, 2)
    if len(pair) != 2 or isinstance(given, str):
        raise SettingError(
            f"penalty_per_mwh must be one number or a pair [surplus, shortfall], not {given!r}."
        )
    surplus, shortfall = (number("penalty_per_mwh", value, at_least=0) for value in pair)
    return surplus, shortfall
