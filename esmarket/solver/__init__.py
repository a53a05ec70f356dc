"""Optimisation engines. They know of steps, limits and prices, and nothing of markets."""

from esmarket.solver.storage import Moves, StorageProblem, cheapest_moves

__all__ = ["Moves", "StorageProblem", "cheapest_moves"]
