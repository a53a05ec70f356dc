"""Recorded runs: their actions, their folder, and replaying them."""
