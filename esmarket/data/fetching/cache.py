"""One file for each month of a node's prices.

A file holds only days that are whole and too old to be corrected. Every other day is NaN in it
and is asked for again, so no month is ever taken for final on the strength of its file's name.
"""

import datetime as dt
import hashlib
import os
import re
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from esmarket.core.errors import DataError, EsmarketWarning, SettingError
from esmarket.data.fetching.feeds import Request
from esmarket.data.parquet import write_parquet
from esmarket.data.prices import read_prices

_OPEN_TO_CORRECTION = dt.timedelta(days=14)


@dataclass(frozen=True)
class MonthCache:
    """The months of one request. A month is named by any of its days."""

    request: Request
    folder: Path

    @classmethod
    def under(cls, root: str | os.PathLike[str] | None, request: Request) -> "MonthCache":
        """In the folder `root`, or in the user's cache folder."""
        if root is None:
            root = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "esmarket")
        if not isinstance(root, str | os.PathLike):
            raise SettingError(f"cache must be a folder's path, not {root!r}.")
        parts = request.iso.lower(), request.market, _folder_name(request.node)
        return cls(request, Path(root).expanduser().joinpath(*parts))

    def check_writable(self) -> None:
        """Fail before a download rather than after it."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise SettingError(
                f"The cache {self.folder} cannot be written: {error.strerror}. Choose another."
            ) from None

    def read(self, month: dt.date) -> pd.Series:
        """Every interval of the month, NaN where nothing is kept."""
        period = pd.Period(month, "M")
        blank = self.request.blank(period.start_time.date(), period.end_time.date())
        path = self._path(month)
        if not os.path.isfile(path):  # noqa: PTH113 (pathlib's raises in a closed folder)
            return blank
        try:
            with warnings.catch_warnings(action="ignore", category=EsmarketWarning):
                frame = read_prices(path)
        except DataError:
            frame = pd.DataFrame()
        is_ours = frame.attrs.get("node") == self.request.node and self.request.column in frame
        if is_ours and len(frame) == len(blank) and (frame.index == blank.index).all():
            return pd.Series(frame[self.request.column].to_numpy(), blank.index, copy=True)
        message = f"{path} is damaged or holds other prices. Its month is fetched again."
        warnings.warn(message, EsmarketWarning, stacklevel=2)
        return blank

    def write(self, month: dt.date, prices: pd.Series) -> None:
        """Keep the final days among a month's prices."""
        days = prices.index.date
        is_final = prices.notna().groupby(days).transform("all")
        is_final &= days < self.request.today - _OPEN_TO_CORRECTION
        if is_final.any():
            write_parquet(self.request.framed(prices.where(is_final)), self._path(month))

    def _path(self, month: dt.date) -> Path:
        return self.folder / f"{month:%Y-%m}.parquet"


def _folder_name(node: str) -> str:
    """Readable and safe anywhere. The hash parts names that differ in case or punctuation."""
    digest = hashlib.sha256(node.encode(errors="backslashreplace")).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', node)[:40]}-{digest}"
