"""A period's pay, handed out sample by sample before its score is known.

Each sample earns its part of the pay at a perfect score, less what its error is expected to cost.
While the score so far is under the forfeiture limit, that pay is taken back over a ramp that
narrows as the time to recover runs out. Below the ramp a fading charge keeps a better response
better rewarded. Closing the period books the difference from what is really owed.
"""

import numpy as np

from esmarket.battery.physics import MAX_SOC, MIN_SOC, soc_change
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel
from esmarket.markets.regulation.score_kernels import for_product
from esmarket.markets.settlement import (
    BASEPOINT_MW,
    HOURS,
    PERIOD_FIRST,
    Account,
    settle_interval,
)

# A tally has a row for the period and then one for each product. The period's places:
(
    SAMPLES,  # from the first that is run to the period's end on the clock
    WEIGHT,
    FLOOR,
    MEAN_SIGNAL,
    ROLLING_SCORE,
    ACCRUED,
    PERIOD_LOWEST,
    PERIOD_HIGHEST,
) = range(8)
# A product's. Pay is for all the samples, and `CORRECTION` is the real score less the linear one.
AWARD_MW, PRICE, MISS_COST, FIXED_PAY, SCORED_PAY, ASKED, MISSED, CORRECTION = range(8)

_WIDEST_RAMP, _NARROWEST_RAMP = 0.15, 0.005  # in score
_NUDGE = 0.5


@inner_kernel
def start_period(
    tally: Floats, soc: float, samples: int, weight: float, floor: float, size: float, score: float
) -> None:
    """Fill the period's row. `size` is the signal's expected one, and `score` the rolling one."""
    period = tally[0]
    period[SAMPLES], period[WEIGHT], period[FLOOR] = samples, weight, floor
    period[MEAN_SIGNAL], period[ROLLING_SCORE], period[ACCRUED] = size, score, 0.0
    period[PERIOD_LOWEST] = period[PERIOD_HIGHEST] = soc


@inner_kernel
def start_product(
    tally: Floats, product: int, hours: float, mw: float, price: float, fixed: float, cost: float
) -> None:
    """Fill a product's row. `fixed` is the part of `price` that the score does not scale."""
    row, mw_hours = tally[1 + product], mw * hours * tally[0, SAMPLES]
    row[AWARD_MW], row[PRICE], row[MISS_COST] = mw, price, cost
    row[FIXED_PAY], row[SCORED_PAY] = fixed * mw_hours, (price - fixed) * mw_hours
    row[ASKED] = row[MISSED] = row[CORRECTION] = 0.0


@inner_kernel
def _unclipped_score(tally: Floats, product: int) -> float:
    row = tally[1 + product]
    if row[ASKED] > 0.0:
        return max(1.0 - float(tally[0, WEIGHT] * row[MISSED] / row[ASKED]), -1.0)
    return 0.0 if row[MISSED] > 0.0 else 1.0


@inner_kernel
def linear_score(tally: Floats, product: int) -> float:
    """A product's linear score so far in the period."""
    return max(_unclipped_score(tally, product), 0.0)


@inner_kernel
def _pay_so_far(tally: Floats, product: int, samples: float) -> float:
    period, row = tally[0], tally[1 + product]
    share = samples / period[SAMPLES]
    expected = row[AWARD_MW] * period[MEAN_SIGNAL] / (len(tally) - 1)
    asked = row[ASKED] + expected * (period[SAMPLES] - samples)
    lost = period[WEIGHT] * row[MISSED] / asked if asked > 0.0 else 0.0
    earned = max(share * (1.0 + row[CORRECTION]) - lost, -share)
    pay: float = row[FIXED_PAY] * share + row[SCORED_PAY] * earned
    behind: float = period[FLOOR] - _unclipped_score(tally, product) - row[CORRECTION]
    if period[FLOOR] == 0.0 or behind <= 0.0:
        return pay
    ramp = max(_WIDEST_RAMP * (1.0 - share), _NARROWEST_RAMP)
    if behind < ramp:
        return pay * (1.0 - behind / ramp)
    whole: float = row[FIXED_PAY] + row[SCORED_PAY]
    return -_NUDGE * float((behind - ramp) * share * (1.0 - share)) * whole


@inner_kernel
def settle_and_accrue(account: Account, tally: Floats, interval: int, request_mw: float) -> float:
    """Settle one sample, and return its profit with the change in the pay so far."""
    profit = settle_interval(account, interval, request_mw)
    ratings, _, _, state, _, signal, _, path, responses = account
    period, sample = tally[0], interval - int(state[PERIOD_FIRST])
    # The basepoint carries the extremes with it, so they show the response to the signal alone.
    drift, soc = soc_change(ratings, state[BASEPOINT_MW], state[HOURS]), path[interval + 1]
    period[PERIOD_LOWEST] = min(max(period[PERIOD_LOWEST] + drift, ratings[MIN_SOC]), soc)
    period[PERIOD_HIGHEST] = max(min(period[PERIOD_HIGHEST] + drift, ratings[MAX_SOC]), soc)

    asked, given_mw = signal[interval], responses[sample]
    for product in range(len(tally) - 1):
        row, own, own_mw = tally[1 + product], asked, given_mw
        if len(tally) > 2:
            other_mw = tally[2 - product, AWARD_MW]
            own, own_mw = for_product(asked, given_mw, 1 - 2 * product, row[AWARD_MW], other_mw)
        row[ASKED] += abs(own) * row[AWARD_MW]
        row[MISSED] += abs(own_mw - own * row[AWARD_MW])

    pay = 0.0
    for product in range(len(tally) - 1):
        pay += _pay_so_far(tally, product, sample + 1.0)
    gained: float = pay - period[ACCRUED]
    period[ACCRUED] = pay
    return profit + gained


def new_tally(products: int) -> Floats:
    """A tally of zeros."""
    return np.zeros((1 + products, 8))
