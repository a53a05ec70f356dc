"""Clearing a network: the system in arrays, its constraints, the two markets and their results."""
