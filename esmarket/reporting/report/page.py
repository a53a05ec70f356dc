"""A report as one HTML page that needs nothing else."""

import base64
import io
import math
import os
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from esmarket.core.errors import SettingError, printable
from esmarket.core.files import replacing
from esmarket.reporting.comparisons import interval_notes
from esmarket.reporting.report import provenance
from esmarket.reporting.report.buses import untouched_by
from esmarket.reporting.report.days import CENT
from esmarket.reporting.report.draw_markets import MOST_PANELS
from esmarket.reporting.report.figures import day_name, draw
from esmarket.reporting.report.findings import Findings
from esmarket.reporting.report.sheets import sheets_of
from esmarket.reporting.report.style import Style, finished, money
from esmarket.reporting.report.subject import Source, Subject, subject_of
from esmarket.reporting.tables import assumption_lines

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


def write_report(
    source: Source,
    path: str | os.PathLike[str],
    *,
    agent: str | None = None,
    against: str | None = None,
) -> Path:
    """Write a report as one self-contained HTML page, and return its path.

    Args:
        source: A `Result`, a `Run` or a run's folder.
        path: An .html file. One that is there is replaced, if it is a web page.
        agent: The one in focus. By default your own most profitable, or else the best baseline.
        against: The baseline of the intervals. By default the best other without foresight.
    """
    target = _checked_target(path)
    subject = subject_of(source, agent, against)
    findings, style = Findings.of(subject), Style(subject.result)
    pictures = {key: _picture(finished(figure)) for key, figure in draw(subject, findings, style)}
    page = page_text(subject, findings, style, pictures)
    with replacing(target) as file:
        file.write(page.encode())
    return target


def page_text(
    subject: Subject, findings: Findings, style: Style, pictures: dict[str, Picture]
) -> str:
    """The page around these pictures."""
    result, comparisons = subject.result, subject.comparisons
    failed = [failure.message for failure in result.failures.values()]
    page: str = _template(result.currency).render(
        subject=subject,
        result=result,
        findings=findings,
        style=style,
        pictures=pictures,
        sheets=sheets_of(subject, findings),
        own=result.summary.loc[subject.agent].to_dict(),
        failures=list(map(provenance.without_folders, failed)),
        notes=[provenance.without_folders(note) for note in result.notes if note not in failed],
        interval_notes=list(interval_notes(comparisons[0])) if comparisons else [],
        assumptions=assumption_lines(result.description),
        market_facts=provenance.market_facts(result),
        run_facts=provenance.run_facts(result, subject.run),
        scenario=provenance.scenario_facts(subject.run),
        idle=untouched_by(result) if subject.on_network else None,
    )
    return page


def _template(currency: str | None) -> Any:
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
    environment.globals |= {"CENT": CENT, "MOST_PANELS": MOST_PANELS}
    return environment.get_template("report.html")


def _picture(figure: "Figure") -> Picture:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    width, height = (round(_DPI * inches) for inches in figure.get_size_inches())
    return Picture(
        f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", width, height
    )


def _checked_target(path: str | os.PathLike[str]) -> Path:
    """Only a web page may be replaced, which none of a run's own files is."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise SettingError(f"A report is a web page, and {path} is not. End its name in .html.")
    if not os.path.exists(target):  # noqa: PTH110 (Path raises for a name too long)
        return target
    if not target.is_file():
        raise SettingError(f"{path} is not a file. Choose another name for the report.")
    try:
        with target.open("rb") as file:
            start = file.read(1024).lower()
    except OSError as error:
        raise SettingError(f"{path} cannot be read: {error.strerror}. Choose another.") from None
    if start.strip() and b"<html" not in start and b"<!doctype html" not in start:
        raise SettingError(f"{path} is there and is no web page. Move it, or choose another name.")
    return target
