"""Commitments that allow for errors of the forecast."""
