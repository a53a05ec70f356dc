"""Network cases: their tables, the formats that they are read from, and changes to them."""
