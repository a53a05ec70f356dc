"""The kernel that settles one interval. Every environment and every fast path goes through it."""

from typing import TypeAlias

import numpy as np

from esmarket.battery.physics import (
    CHARGE_COST,
    CHARGE_SHARE,
    MAX_SOC,
    MIN_SOC,
    REPLACEMENT_COST,
    VARIABLE_COST,
    fade,
    packed_ratings,
    respond,
)
from esmarket.battery.rainflow import move_to, new_stack
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.markets.terms import Terms

#: ratings, stress curve, rainflow stack, state, price, signal, books, state-of-charge path, and
#: for a score the responses since `PERIOD_FIRST`, net of the basepoint
Account: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats]

# Places in an account's state.
(
    HOURS,
    UP_MW,
    DOWN_MW,
    BASEPOINT_MW,
    PERIOD_FIRST,
    _SURPLUS_PENALTY,
    _SHORTFALL_PENALTY,
    _INTERVALS_PER_ROW,
    _ROW_LEAD,
    LOWEST_SOC,
    HIGHEST_SOC,
) = range(11)

#: The books' columns. Each is a sum over the intervals of a row.
BOOKED = (
    "instructed_mwh",
    "requested_mwh",
    "charge_mwh",
    "discharge_mwh",
    "cut_mwh",
    "surplus_mwh",
    "shortfall_mwh",
    "energy_revenue",
    "penalty",
    "variable_cost",
    "life_loss",
    "faded_soc",
)
(
    _INSTRUCTED,
    _REQUESTED,
    _CHARGE,
    _DISCHARGE,
    _CUT,
    _SURPLUS,
    _SHORTFALL,
    _ENERGY_REVENUE,
    _PENALTY,
    _VARIABLE_COST,
    _LIFE_LOSS,
    _FADED,
) = range(len(BOOKED))


def open_account(
    battery: Battery,
    terms: Terms,
    history: Floats,
    intervals_per_row: int,
    row_lead: int,
    responses: int,
) -> Account:
    """Empty books for `terms`, whose first row lacks its first `row_lead` intervals."""
    state = [
        terms.step_hours,
        terms.capacity_mw,
        terms.capacity_mw,
        0.0,
        0.0,
        terms.surplus_penalty,
        terms.shortfall_penalty,
        intervals_per_row,
        row_lead,
        history.min(),
        history.max(),
    ]
    path = np.zeros(len(terms) + 1)
    path[0] = history[-1]
    return (
        packed_ratings(battery),
        battery.stress.packed(),
        new_stack(history, len(terms)),
        np.array(state),
        terms.price,
        terms.signal,
        np.zeros((-(-(len(terms) + row_lead) // intervals_per_row), len(BOOKED))),
        path,
        np.zeros(responses),
    )


@inner_kernel
def open_period(
    state: Floats, first: int, basepoint_mw: float, up_mw: float, down_mw: float
) -> None:
    """Set what is asked from the interval `first` on, and keep the responses from there."""
    state[PERIOD_FIRST], state[BASEPOINT_MW] = first, basepoint_mw
    state[UP_MW], state[DOWN_MW] = up_mw, down_mw


@inner_kernel
def regulation_mw(state: Floats, signal: float) -> float:
    """What a sample asks for, on top of the basepoint."""
    capacity_mw: float = state[UP_MW] if signal > 0.0 else state[DOWN_MW]
    return capacity_mw * signal


@inner_kernel
def settle_interval(account: Account, interval: int, request_mw: float) -> float:
    """Deliver what is feasible of the request, book it, and return the profit."""
    ratings, curve, stack, state, price, signal, books, path, responses = account
    hours = state[HOURS]
    power_mw, soc = respond(
        ratings, path[interval], request_mw, hours, ratings[MIN_SOC], ratings[MAX_SOC]
    )
    path[interval + 1] = soc
    state[LOWEST_SOC] = min(state[LOWEST_SOC], soc)
    state[HIGHEST_SOC] = max(state[HIGHEST_SOC], soc)
    life_loss = move_to(stack, soc, curve, ratings[CHARGE_SHARE])

    energy_mwh = power_mw * hours
    charge_mwh, discharge_mwh = max(0.0, -energy_mwh), max(0.0, energy_mwh)
    variable_cost = charge_mwh * ratings[CHARGE_COST] + discharge_mwh * ratings[VARIABLE_COST]
    revenue = energy_mwh * price[interval] if len(price) else 0.0
    instructed_mw = power_mw
    if len(signal):
        instructed_mw = state[BASEPOINT_MW] + regulation_mw(state, signal[interval])
    if len(responses):
        responses[interval - int(state[PERIOD_FIRST])] = power_mw - state[BASEPOINT_MW]
    excess_mwh = (power_mw - instructed_mw) * hours
    surplus_mwh, shortfall_mwh = max(0.0, excess_mwh), max(0.0, -excess_mwh)
    penalty = surplus_mwh * state[_SURPLUS_PENALTY] + shortfall_mwh * state[_SHORTFALL_PENALTY]

    row = books[int((interval + state[_ROW_LEAD]) / state[_INTERVALS_PER_ROW])]
    row[_INSTRUCTED] += instructed_mw * hours
    row[_REQUESTED] += request_mw * hours
    row[_CHARGE] += charge_mwh
    row[_DISCHARGE] += discharge_mwh
    row[_CUT] += abs(request_mw - power_mw) * hours
    row[_SURPLUS] += surplus_mwh
    row[_SHORTFALL] += shortfall_mwh
    row[_ENERGY_REVENUE] += revenue
    row[_PENALTY] += penalty
    row[_VARIABLE_COST] += variable_cost
    row[_LIFE_LOSS] += life_loss
    row[_FADED] += fade(ratings, life_loss, hours)
    profit: float = revenue - penalty - variable_cost - life_loss * ratings[REPLACEMENT_COST]
    return profit


@kernel
def settle_schedule(account: Account, first: int, requests_mw: Floats) -> float:
    """Settle consecutive intervals and return their profit."""
    profit = 0.0
    for i in range(len(requests_mw)):
        profit += settle_interval(account, first + i, requests_mw[i])
    return profit
