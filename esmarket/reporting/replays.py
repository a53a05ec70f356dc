"""A replay as text."""

from collections.abc import Iterator

from esmarket.core.errors import printable
from esmarket.evaluation import Replay
from esmarket.reporting.tables import aligned, cells, comparison_table, label_of, plan_lines


def replay_table(replayed: Replay) -> str:
    """Each agent's profit as recorded and now, and the verdict.

    With changes or further agents, the whole comparison comes first.
    """
    before, now = replayed.run.result, replayed.result
    names = before.summary.index
    recorded, again = before.summary["profit"], now.summary.loc[names, "profit"]
    columns = {
        "agent": [printable(label_of(before, name)) for name in names],
        "recorded profit": cells(recorded, "z,.2f"),
        "what if" if replayed.changes else "replayed": cells(again, "z,.2f"),
        "difference": cells(again - recorded, "z,.2f"),
    }
    if replayed.changes:
        columns["MWh cut then"] = cells(before.summary["cut_mwh"], "z,.1f")
        columns["now"] = cells(now.summary.loc[names, "cut_mwh"], "z,.1f")
    whole = replayed.changes or len(now.summary) > len(names)
    heading = comparison_table(now) if whole else printable(before.title)
    plan = [] if whole else plan_lines(now)
    notes = [*now.notes, ""] if plan else []  # they say where the plan is not like for like
    lines = [heading, "", *aligned(columns), "", *plan, *notes, *_verdict(replayed)]
    return "\n".join(lines).rstrip()


def _verdict(replayed: Replay) -> Iterator[str]:
    for name in replayed.run.result.failures:
        yield printable(f"{name!r} failed when the run was recorded, and has no books.")
    if replayed.confirmed:
        rows = len(replayed.run.result.ledger)
        yield f"The recorded books are confirmed to the cent, in all {rows:,} rows of the ledger."
    elif replayed.changes:
        yield "The run comes out otherwise even without the changes, so not all is due to them."
    yield from (printable(mismatch.message) for mismatch in replayed.mismatches)
    if not replayed.confirmed and (others := replayed.other_versions):
        pairs = ", ".join(f"{name} {then} (now {now})" for name, (then, now) in others.items())
        yield printable(f"The run was recorded with {pairs}.")
