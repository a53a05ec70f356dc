"""A storage problem in which each period's limits are bought, and oblige the battery to move.

Such ties between steps are no flow, so this is a linear programme for HiGHS.
"""

from dataclasses import dataclass

from esmarket.core.arrays import Floats, Ints
from esmarket.solver.layers import PER_SOC, add_storage
from esmarket.solver.programme import Programme
from esmarket.solver.storage import StorageProblem


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Each period takes a share from 0 to `most`, which scales the limits of its steps.

    Attributes:
        period: The period of each of the problem's first steps. Later ones belong to none.
        gain: What each period earns for a whole share.
        most: The largest share of each.
        rise_weight, fall_weight: What a move of each kind counts for, per unit of charge.
        needed: The part of all that its limits allow, so weighted, which a period must move.
    """

    period: Ints
    gain: Floats
    most: Floats
    rise_weight: float
    fall_weight: float
    needed: float


def best_shares(problem: StorageProblem, shares: Shares) -> tuple[Floats, Floats]:
    """Each step's change in the state of charge, and each period's share."""
    programme = Programme()
    rise, fall, *_ = add_storage(programme, problem)
    share = programme.variables(len(shares.gain), upper=shares.most, cost=-shares.gain)
    tied = slice(len(shares.period))
    rise_limit, fall_limit = PER_SOC * problem.rise_limit[tied], PER_SOC * problem.fall_limit[tied]
    # A step moves one way only, so one row limits both.
    programme.require(
        (1, rise[tied]), (1, fall[tied]), (-rise_limit - fall_limit, share[shares.period]), upper=0
    )
    allowed = shares.rise_weight * rise_limit + shares.fall_weight * fall_limit
    programme.require(
        (shares.rise_weight, rise[tied]),
        (shares.fall_weight, fall[tied]),
        (-shares.needed * allowed, share[shares.period]),
        lower=0,
        groups=shares.period,
    )
    solution = programme.solve()
    return (solution[rise] - solution[fall]) / PER_SOC, solution[share]
