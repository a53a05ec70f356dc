"""Siting and sizing storage on a network. A study goes in, and a fleet comes out."""
