"""`python -m esmarket`."""

from esmarket.cli import main

main()
