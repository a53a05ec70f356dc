"""One module for each layout of price file, tried in order."""

from esmarket.data.layouts import isone, plain

#: Each has `DESCRIPTION`, `matches(table)`, `names_nodes(table)` and `read(table, node, timezone)`.
LAYOUTS = (isone, plain)
