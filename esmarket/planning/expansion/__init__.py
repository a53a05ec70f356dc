"""Storage, lines and generators, year by year, at the least expected cost."""
