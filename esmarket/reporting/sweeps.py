"""A sweep's table as text."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from esmarket.core.errors import listed, printable
from esmarket.evaluation.sweeps import SweepResult
from esmarket.evaluation.sweeps.columns import BETWEEN_NOTES
from esmarket.reporting.tables import aligned, cells, money_cells


def sweep_table(result: SweepResult) -> str:
    """The main columns as aligned text, with the notes and the errors under them."""
    table = result.table
    good = table[table["status"] == "ok"]
    # What all rows share goes in the title. What they do not must show beside the money.
    labels, shared = _labels(result), []
    for name, texts in _facts(table).items():
        if len(distinct := {texts[row] for row in good.index}) > 1:
            labels.append((name, texts))
        else:
            shared += [text for text in distinct if text not in ("-", "real")]
    # A table's first column is the one that is set to the left, so each label is its own table.
    parts = [aligned({name: texts}) for name, texts in labels]
    parts.append(aligned({"": [""] * len(table)} | _figures(table)))
    lines = ["  ".join(row[:-1]) + row[-1] for row in zip(*parts, strict=True)]
    notes = ["* Has foresight: sees the future."] * bool(good["foresight"].any())
    notes += [*_remarks(good["notes"], "", len(good)), *_remarks(table["error"], " failed", None)]
    title = ", ".join([f"Sweep of {len(table):,} {'row' if len(table) == 1 else 'rows'}", *shared])
    return "\n".join([title, "", *lines, "", *notes]).rstrip()


def _labels(result: SweepResult) -> list[tuple[str, list[str]]]:
    table = result.table
    starred = zip(table["agent"], table["foresight"].fillna(False), strict=True)
    return [
        ("row", [str(number + 1) for number in table.index]),
        *((_line(axis), list(map(_label, table[axis]))) for axis in result.axes),
        ("agent", [_line(agent) + " *" * bool(foresight) for agent, foresight in starred]),
    ]


def _figures(table: pd.DataFrame) -> dict[str, list[str]]:
    largest = table[["revenue", "aging_cost", "profit"]].abs().max().max()
    money = partial(money_cells, largest=largest)
    columns = {"revenue": money(table["revenue"])}
    for cost in ("penalty", "variable_cost"):
        if table[cost].any():
            columns[cost.replace("_", " ")] = money(table[cost])
    columns["aging cost"] = money(table["aging_cost"])
    profits = zip(money(table["profit"]), table["status"], strict=True)
    columns["profit"] = [profit if status == "ok" else status for profit, status in profits]
    if table["regret"].notna().any():
        columns[f"of {_yardstick(table)}"] = [
            f"regret {regret}" if math.isnan(share) and regret != "-" else cells([share], ".1%")[0]
            for share, regret in zip(table["oracle_share"], money(table["regret"]), strict=True)
        ]
    if "mean_score" in table:
        columns["mean score"] = cells(table["mean_score"], ".3f")
    columns["cycles"] = cells(table["cycles"], ",.1f")
    return columns | {"life, years": cells(table["expected_life_years"], ".1f")}


def _yardstick(table: pd.DataFrame) -> str:
    if "system_cost" not in table:
        return "oracle"
    on_networks = table.loc[table["regret"].notna(), "system_cost"].notna()
    return "operator" if on_networks.all() else "oracle or operator"


def _facts(table: pd.DataFrame) -> dict[str, list[str]]:
    spans = zip(table["span_start"], table["span_end"], strict=True)
    sources = {True: "synthetic data", False: "real"}
    return {
        "days": ["-" if pd.isna(start) else _days(start, end) for start, end in spans],
        "currency": [_line(text) for text in table["currency"].fillna("-")],
        "source": ["-" if pd.isna(made_up) else sources[made_up] for made_up in table["synthetic"]],
    }


def _days(start: str, end: str) -> str:
    last_day = (pd.Timestamp(end) - pd.Timedelta(microseconds=1)).date()
    return f"{pd.Timestamp(start).date()} to {last_day}"


def _remarks(texts: pd.Series, verb: str, all_rows: int | None) -> Iterator[str]:
    """Each remark once, after the rows that it is about unless that is all of them."""
    rows: dict[str, list[int]] = {}
    for row, text in texts.dropna().items():
        for remark in text.split(BETWEEN_NOTES) if all_rows else [text]:
            rows.setdefault(remark, []).append(row + 1)
    for remark, numbers in rows.items():
        which = f"Row{'s' * (len(numbers) > 1)} {listed(_ranges(numbers), 12)}{verb}: "
        yield _line(remark if len(numbers) == all_rows else which + remark)


def _ranges(numbers: list[int]) -> list[str]:
    every = set(numbers)
    firsts = [number for number in numbers if number - 1 not in every]
    lasts = [number for number in numbers if number + 1 not in every]
    return [f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True)]


def _label(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else _line(str(value))


def _line(text: str) -> str:
    return printable(text).replace("\n", "?")
