"""What is in data files, as text."""

from esmarket.core.errors import listed, printable
from esmarket.data import Contents
from esmarket.data.frames import SECOND_NS, describe_step

_MOST_GAPS = 10


def contents_text(contents: Contents) -> str:
    """Layout, nodes, span, step, statistics and gaps."""
    found, attrs = contents.to_dict(), contents.data.attrs
    nodes, gaps = found["nodes"], found["gaps"]
    coarser = [
        f"; {column} "
        + ", then ".join(describe_step(seconds * SECOND_NS) for seconds in list(steps.values())[:4])
        for column, steps in found["coarser_steps"].items()
    ]
    facts = {
        "Layout": ", ".join(found["layouts"]),
        "Nodes": f"{len(nodes):,}: {listed(nodes)}" if len(nodes) > 1 else None,
        "Node": found["node"],
        "Currency": found["currency"],
        "Time zone": found["timezone"],
        "Span": f"{found['start']} to {found['end']}",
        "Step": describe_step(contents.step.value) + "".join(coarser),
        "Gaps": f"{len(gaps):,}" if gaps else "none",
    }
    lines = [f"{name:<10} {fact}" for name, fact in facts.items() if fact]
    lines += [
        f"  {gap['column']}: {gap['start']} to {gap['end']}, {gap['intervals']:,} intervals"
        for gap in gaps[:_MOST_GAPS]
    ]
    if len(gaps) > _MOST_GAPS:
        lines.append("  --json lists the rest.")
    table = contents.statistics.to_string(float_format="{:,.2f}".format, na_rep="-")
    notes = list(found["notes"])
    if attrs.get("synthetic"):
        notes.append("The data is synthetic.")
    if attrs.get("undated"):
        notes.append("The file has no dates, so those above are nominal. State start to set them.")
    if found["timezone"] == "UTC" and not attrs.get("undated"):
        notes.append("Days follow UTC. If the market's do not, state its timezone.")
    text = [*lines, "", *table.splitlines(), *(["", *notes] if notes else [])]
    return printable("\n".join(text))
