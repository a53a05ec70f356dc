"""What the HTML pages share: their templates' filters, and figures as images."""

import base64
import io
import math
import re
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from esmarket.core.errors import printable
from esmarket.reporting.report.figures import day_name
from esmarket.reporting.report.style import money

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 200
_MINUS = re.compile(r"(?<![^ ])-(?=\d)")
_SIGNED_ZERO = re.compile(r"^\+(?=0\.0+$)")


class Picture(NamedTuple):
    """A figure as an image, which can hold no markup whatever the names in it."""

    uri: str
    width: int
    height: int


def template(name: str, currency: str | None) -> Any:
    """The template of that name, which escapes all that it shows."""
    import jinja2  # slow to import, and only a page needs it

    def shown(value: object) -> object:
        # A control character in a name could reorder or hide the text around it.
        return printable(value) if type(value) is str else value

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("esmarket.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "money": partial(money, currency=currency),
        "day": day_name,
        "number": format,
        "signs": lambda cell: _MINUS.sub("\u2212", _SIGNED_ZERO.sub("", cell)),
    }
    environment.tests["known"] = math.isfinite
    return environment.get_template(name)


def picture_of(figure: "Figure") -> Picture:
    """A figure as a PNG to put in a page."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    width, height = (round(_DPI * inches) for inches in figure.get_size_inches())
    return Picture(
        f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", width, height
    )
