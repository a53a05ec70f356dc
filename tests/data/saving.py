"""Rows of cells saved as a publisher would, or as a spreadsheet would afterwards."""

import csv
import io
from dataclasses import dataclass

import openpyxl
import xlwt
from hypothesis import strategies as st

from tests.data.publishers import When

NUMBERS = {
    "plain": lambda value: f"{value:.2f}",
    "short": lambda value: f"{value:.10g}",
    "money": lambda value: f"{'-' * bool(value < 0)}${abs(value):,.2f}",
    "accounts": lambda value: f"({-value:,.2f})" if value < 0 else f"{value:,.2f} ",
    "comma": lambda value: f"{value:.10g}".replace(".", ","),
    "german": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
    "french": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\xa0,")),
    "exponent": lambda value: f"{value:.7E}",
}
DATES = {
    "iso": lambda t: f"{t:%Y-%m-%d}",
    "us": lambda t: f"{t.month}/{t.day}/{t.year}",
    "us short": lambda t: f"{t.month}/{t.day}/{t:%y}",
    "british": lambda t: f"{t:%d/%m/%Y}",
    "german": lambda t: f"{t:%d.%m.%Y}",
    "dutch": lambda t: f"{t.day}-{t.month}-{t.year}",
    "japanese": lambda t: f"{t.year}/{t.month}/{t.day}",
    "named": lambda t: f"{t:%d-%b-%y}",
    "long": lambda t: f"{t:%A, %B} {t.day}, {t.year}",
}
CLOCKS = {
    "minutes": lambda t: f" {t.hour}:{t:%M}",
    "seconds": lambda t: f" {t:%H:%M:%S}",
    "halves": lambda t: f" {t.hour % 12 or 12}:{t:%M %p}",
    "bare midnight": lambda t: f" {t:%H:%M}" if t.hour or t.minute else "",
}
HEADERS = {
    "same": str,
    "upper": str.upper,
    "lower": str.lower,
    "spaced": lambda header: f" {header.replace('_', ' ')} ",
}


@dataclass(frozen=True)
class Saving:
    encoding: str = "utf-8"
    separator: str = ","
    line_end: str = "\n"
    quoting: int = csv.QUOTE_MINIMAL
    numbers: str = "plain"
    dates: str | None = None
    clocks: str = "minutes"
    headers: str = "same"
    title: bool = False
    footer: bool = False
    blank_rows: bool = False
    index: bool = False
    padded: bool = False
    reversed_columns: bool = False
    wrapped: bool = False
    final_line_end: bool = True

    def cell(self, cell):
        if isinstance(cell, When) and self.dates:
            timed = "%M" in cell.spelling
            return DATES[self.dates](cell.time) + (CLOCKS[self.clocks](cell.time) if timed else "")
        if isinstance(cell, When):
            return cell.time.strftime(cell.spelling)
        return NUMBERS[self.numbers](cell) if isinstance(cell, float) else str(cell)

    def arranged(self, rows):
        width = max(map(len, rows))
        header = next(n for n, row in enumerate(rows) if len(row) == width)
        rows = [list(row) for row in rows]
        rows[header] = [HEADERS[self.headers](c) if isinstance(c, str) else c for c in rows[header]]
        if self.padded or self.reversed_columns:
            rows = [row + [""] * (width - len(row)) for row in rows]
        if self.reversed_columns:
            rows[header:] = [row[::-1] for row in rows[header:]]
        if self.index:
            rows[header:] = [[n - 1 if n else "", *row] for n, row in enumerate(rows[header:])]
        if self.blank_rows:
            rows = [row for n, line in enumerate(rows) for row in ([line] if n % 7 else [line, []])]
        if self.title:
            rows = [["Prices, für Zürich"], ["Exported", "2024-05-17"], [], *rows]
        if self.footer:
            rows += [[], ["Total", *[""] * (width - 2), 1234.5], ["Source: the operator ©"]]
        return rows

    def text(self, rows):
        lines = []
        for row in self.arranged(rows):
            line = io.StringIO()
            writer = csv.writer(line, delimiter=self.separator, quoting=self.quoting)
            writer.writerow([self.cell(cell) for cell in row])
            line = line.getvalue().removesuffix("\r\n")
            lines.append('"' + line.replace('"', '""') + '"' if self.wrapped and line else line)
        return self.line_end.join(lines) + self.line_end * self.final_line_end

    def save(self, rows, path):
        path.write_bytes(self.text(rows).encode(self.encoding))
        return path


savings = st.builds(
    Saving,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    separator=st.sampled_from(",;\t"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    numbers=st.sampled_from(list(NUMBERS)),
    dates=st.sampled_from([None, *DATES]),
    clocks=st.sampled_from(list(CLOCKS)),
    headers=st.sampled_from(list(HEADERS)),
    **dict.fromkeys(
        ["title", "footer", "blank_rows", "index", "padded", "reversed_columns", "wrapped"],
        st.booleans(),
    ),
    final_line_end=st.booleans(),
)


def _typed(cell):
    return cell.time.to_pydatetime() if isinstance(cell, When) else cell


def save_xlsx(sheets, path):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else _typed(cell) for cell in row])
    book.save(path)
    return path


def save_xls(sheets, path):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(
                    line, column, _typed(cell), *([dated] if isinstance(cell, When) else [])
                )
    book.save(str(path))
    return path
