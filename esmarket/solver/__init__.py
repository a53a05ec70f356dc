"""Optimisation engines. They know of steps, limits and prices, and nothing of markets."""

from esmarket.solver.layers import PER_SOC, Storage, add_storage
from esmarket.solver.programme import Programme, Term
from esmarket.solver.shares import Shares, best_shares
from esmarket.solver.storage import Moves, StorageProblem, cheapest_moves

__all__ = [
    "PER_SOC",
    "Moves",
    "Programme",
    "Shares",
    "Storage",
    "StorageProblem",
    "Term",
    "add_storage",
    "best_shares",
    "cheapest_moves",
]
