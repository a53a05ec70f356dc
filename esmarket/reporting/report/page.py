"""A report as one HTML page that needs nothing else."""

import os
from pathlib import Path

from esmarket.core.errors import SettingError
from esmarket.core.files import replacing
from esmarket.reporting.comparisons import interval_notes
from esmarket.reporting.pages import Picture, picture_of, template
from esmarket.reporting.report import provenance
from esmarket.reporting.report.buses import untouched_by
from esmarket.reporting.report.days import CENT
from esmarket.reporting.report.draw_markets import MOST_PANELS
from esmarket.reporting.report.figures import draw
from esmarket.reporting.report.findings import Findings
from esmarket.reporting.report.sheets import sheets_of
from esmarket.reporting.report.style import Style, finished
from esmarket.reporting.report.subject import Source, Subject, subject_of
from esmarket.reporting.tables import assumption_lines, days_counted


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
    pictures = {key: picture_of(finished(figure)) for key, figure in draw(subject, findings, style)}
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
    page: str = template("report.html", result.currency).render(
        CENT=CENT,
        MOST_PANELS=MOST_PANELS,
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
        days_counted=None if result.against_plan is None else days_counted(result),
        market_facts=provenance.market_facts(result),
        run_facts=provenance.run_facts(result, subject.run),
        scenario=provenance.scenario_facts(subject.run),
        idle=untouched_by(result) if subject.on_network else None,
    )
    return page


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
