"""Policies that were learned: their folders, and running them with NumPy."""
