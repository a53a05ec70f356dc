"""A run through a scored regulation market, period by period."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.episode import Episode
from esmarket.markets.regulation import accrual
from esmarket.markets.regulation.awards import Award, steering_basepoint, sustainable_mw
from esmarket.markets.regulation.periods import Periods
from esmarket.markets.regulation.scoring import Score, Scorer, score_columns
from esmarket.markets.regulation.standing import Standing
from esmarket.markets.settlement import BASEPOINT_MW, open_period

_CHECKS_PER_PERIOD = 12

# What is kept of each closed period, and of each of its products.
_OF_PERIOD = ("first", "basepoint_mw", "score", "rolling_score", "disqualified")
_PAYMENTS = ("capacity_payment", "mileage_payment", "forfeited")
_OF_PRODUCT = (*Award._fields, "mileage", *Score._fields, *_PAYMENTS)


class ScoredEpisode(Episode):
    """An episode in which each period is opened with an award, and scored and paid when it ends.

    Args:
        periods: The market's periods and rules.
        scorer: The rules' score.
        basepoint: Whether each period declares a basepoint that steers the charge back.
        capacity_mw: If given, every period is opened by selling this at the recorded prices.
        *arguments, **keywords: As for `Episode`.

    Attributes:
        period: The number of the period that is open, or is next.
        awards: Those of the period that was opened last.
        last_score: The score of the last period that had an award.
        tally: The open period so far, as `accrual` keeps it.
    """

    def __init__(
        self,
        *arguments: Any,
        periods: Periods,
        scorer: Scorer,
        basepoint: bool,
        capacity_mw: float | None,
        **keywords: Any,
    ) -> None:
        self.periods = periods
        super().__init__(*arguments, responses=periods.length, **keywords)
        self.rules = periods.rules
        self.basepoint = basepoint
        self.standing = Standing(self.rules)
        self.period = periods.of(self.intervals.start)
        self.awards: Sequence[Award] = ()
        self.last_score = self.rules.initial_score
        self.tally = accrual.new_tally(len(self.rules.suffixes))
        self._scorer = scorer
        self._capacity_mw = capacity_mw
        self._closed: list[list[float]] = []
        self._first = self._next_check = self.period_stop = 0
        self._sell_as_standing()

    def room_mw(self) -> tuple[float, ...]:
        """The most that each product can be awarded in the next period."""
        if self.standing.disqualified:
            return (0.0,) * len(self.rules.suffixes)
        return sustainable_mw(
            self.battery, self.rules, self.soc, self.max_soc, self._next_basepoint()
        )

    def open_period(self, awards: Sequence[Award]) -> None:
        """Start the next period. The awards must be within `room_mw`."""
        rules, periods, period = self.rules, self.periods, self.period
        samples = periods.end_of(period) - self.intervals.start - self.elapsed
        self.awards = awards
        self._first, self.period_stop = self.elapsed, min(self.elapsed + samples, self.length)
        self._plan_check()
        basepoint_mw, up_mw, down_mw = self._next_basepoint(), awards[0][0], awards[-1][0]
        mean_signal = periods.mean_signal.item(period)
        terms = (
            samples,
            rules.mismatch_weight,
            rules.forfeit_below,
            mean_signal,
            self.standing.score,
        )
        open_period(self.account[3], self.elapsed, basepoint_mw, up_mw, down_mw)
        accrual.start_period(self.tally, self.soc, *terms)
        for product, (capacity_mw, _, capacity_price, mileage_price, _) in enumerate(awards):
            price = capacity_price + periods.expected_mileage.item(period, product) * mileage_price
            fixed = 0.0 if rules.score_scales_capacity else capacity_price
            costs = price, fixed, rules.miss_cost(price, mean_signal)
            accrual.start_product(self.tally, product, self.terms.step_hours, capacity_mw, *costs)

    def sell(self, capacity_mw: float, *, symmetric: bool = False) -> None:
        """Start the next period with as much of this as there is room for, at recorded prices.

        With `symmetric`, separate products get the same award.
        """
        prices = self.periods.capacity_price[self.period].tolist()
        mileage_price = self.periods.mileage_price.item(self.period)
        # The period after an episode may have no prices, and is only observed.
        if math.isnan(sum(prices) + mileage_price):
            prices, mileage_price = [0.0] * len(prices), 0.0
        sold_mw = [min(capacity_mw, room_mw) for room_mw in self.room_mw()]
        if symmetric:
            sold_mw = [min(sold_mw)] * len(sold_mw)
        self.open_period(
            [
                Award(award_mw, capacity_mw - award_mw, price, mileage_price)
                for award_mw, price in zip(sold_mw, prices, strict=True)
            ]
        )

    def settle(self, request_mw: float) -> float:
        """Run the next sample, and return its profit with its part of the period's pay."""
        profit = accrual.settle_and_accrue(self.account, self.tally, self.elapsed, request_mw)
        if self.elapsed + 1 == self._next_check:
            self._check_score()
        return self.advance(1, profit)

    def advance(self, intervals: int, profit: float) -> float:
        """Count samples that a kernel has settled, and add to their profit what falls due."""
        profit = super().advance(intervals, profit)
        if self.elapsed == self.period_stop:
            profit += self._close_period()
            self._sell_as_standing()
        return profit

    def quiet_until(self) -> int:
        """The next sample that ends a period or checks its score."""
        check = self._next_check if self._next_check > self.elapsed else self.length
        return min(super().quiet_until(), check - 1)

    def _row_lead(self) -> int:
        # Rows must not straddle periods, which a clock change of half an hour would make them.
        return (self.intervals.start + self.periods.lead) % self._per_row

    def _next_basepoint(self) -> float:
        if not self.basepoint or self.standing.disqualified:
            return 0.0
        return steering_basepoint(self.battery, self.soc, self.periods.timeline.step_hours)

    def _sell_as_standing(self) -> None:
        if self._capacity_mw is not None:
            self.sell(self._capacity_mw)

    def _scores(self, stop: int) -> list[Score]:
        awards_mw = [award.capacity_mw for award in self.awards]
        first, response_mw = self.intervals.start + self._first, self.account[8]
        return self._scorer.score(
            self.periods.signal, first, response_mw[: stop - self._first], awards_mw
        )

    def _plan_check(self) -> None:
        """The running pay follows the linear score. Any other is looked at now and then."""
        if not self._scorer.is_linear:
            wait = max(self.periods.length // _CHECKS_PER_PERIOD, 1)
            self._next_check = max(self._next_check, self.elapsed) + wait

    def _check_score(self) -> None:
        for product, score in enumerate(self._scores(self.elapsed + 1)):
            if not math.isnan(score.score):
                linear = accrual.linear_score(self.tally, product)
                self.tally[1 + product, accrual.CORRECTION] = score.score - linear
        self._plan_check()

    def _close_period(self) -> float:
        """Score and pay the period, and return the pay that has not been handed out yet."""
        hours = (self.elapsed - self._first) * self.terms.step_hours
        start, scores = self.intervals.start, self._scores(self.elapsed)
        mileages = self.periods.mileage(start + self._first, start + self.elapsed)
        products: list[float] = []
        pay = scored_mw = awarded_mw = 0.0
        awards = self.periods.as_paid(self.period, self.awards)
        for award, mileage, score in zip(awards, mileages, scores, strict=True):
            payments = self._payments(award, mileage, score.score, hours)
            products += *award, mileage, *score, *payments
            pay += payments[0] + payments[1]
            scored_mw += award.capacity_mw * score.score if award.capacity_mw else 0.0
            awarded_mw += award.capacity_mw
        disqualified, mean_score = self.standing.disqualified, math.nan
        if awarded_mw:
            self.last_score = mean_score = scored_mw / awarded_mw
            self.standing.add(mean_score, hours)
        basepoint_mw = self.account[3].item(BASEPOINT_MW)
        self._closed.append(
            [self._first, basepoint_mw, mean_score, self.standing.score, disqualified, *products]
        )
        self.period = self.periods.of(start + self.elapsed)
        self._first, self._next_check = self.elapsed, 0
        return pay - self.tally.item(0, accrual.ACCRUED)

    def _payments(
        self, award: Award, mileage: float, score: float, hours: float
    ) -> tuple[float, float, float]:
        """The amounts of `_PAYMENTS`."""
        if not award.capacity_mw:
            return 0.0, 0.0, 0.0
        mw_hours = award.capacity_mw * hours
        scale = score if self.rules.score_scales_capacity else 1.0
        capacity = scale * mw_hours * award.capacity_price
        moving = score * mw_hours * mileage * award.mileage_price
        return (
            (0.0, 0.0, capacity + moving) if self.rules.forfeits(score) else (capacity, moving, 0)
        )

    def _regulation_columns(self, firsts: Ints, hours: Floats) -> dict[str, Floats]:
        """Each period's figures on each of its rows, with its payments spread over them."""
        suffixes = self.rules.suffixes
        rows = list(self._closed)
        if self._first < self.elapsed:  # an open period has no score and no pay yet
            unscored = math.nan, *Score(), 0.0, 0.0, 0.0
            basepoint_mw = self.account[3].item(BASEPOINT_MW)
            standing = self.standing.score, self.standing.disqualified
            products = [value for award in self.awards for value in (*award, *unscored)]
            rows.append([self._first, basepoint_mw, math.nan, *standing, *products])
        table = np.array(rows).reshape(-1, len(_OF_PERIOD) + len(suffixes) * len(_OF_PRODUCT))
        period = table[:, 0].searchsorted(firsts, side="right") - 1
        shares = hours / np.bincount(period, hours)[period]
        columns = dict(zip(_OF_PERIOD, table[period].T, strict=False))
        by_product = table[period, len(_OF_PERIOD) :].reshape(-1, len(suffixes), len(_OF_PRODUCT))
        kept = dict(zip(_OF_PRODUCT, by_product.T, strict=True))

        shown = {"capacity_mw": kept["capacity_mw"].mean(axis=0)}
        of_award = Award._fields[:-1] if self.periods.priced else Award._fields
        for name in (*of_award, "mileage", *score_columns(self.rules)):
            shown |= {
                _named(name, s): values for s, values in zip(suffixes, kept[name], strict=True)
            }
        shown |= {name: columns[name] for name in _OF_PERIOD[1:]}
        return shown | {name: kept[name].sum(axis=0) * shares for name in _PAYMENTS}


def _named(name: str, suffix: str) -> str:
    """A column's name for one product. A unit stays last."""
    return f"{name[:-3]}{suffix}_mw" if name.endswith("_mw") else name + suffix
