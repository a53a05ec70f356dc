"""The pictures that commands save."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from esmarket.core.checks import one_of
from esmarket.core.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_picture(path: Path) -> None:
    """Refuse an unknown format. Call it before the work that the picture is to show."""
    one_of("picture format", path.suffix.lower(), (".png", ".svg", ".pdf"))


def save_picture(figure: "Figure", path: Path) -> None:
    """Write a figure in the format of the path's suffix, and say so."""
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower().removeprefix("."), dpi=120)
    print(f"Saved the picture as {path}", file=sys.stderr)
