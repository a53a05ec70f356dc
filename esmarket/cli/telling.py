"""What commands say beside their results, and how they end."""

import sys

from esmarket.core.errors import printable

#: The exit code after Ctrl-C.
INTERRUPTED = 130


def tell(text: str) -> None:
    """Print to standard error."""
    print(printable(text), file=sys.stderr)
