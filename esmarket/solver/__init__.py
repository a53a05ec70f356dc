"""Optimisation engines. They know of steps, limits and prices, and nothing of markets."""

from esmarket.solver.shares import Shares, best_shares
from esmarket.solver.storage import Moves, StorageProblem, cheapest_moves

__all__ = ["Moves", "Shares", "StorageProblem", "best_shares", "cheapest_moves"]
