"""What cells mean: numbers, units, dates and instants, however they are spelt."""
