"""Writing TOML, checked by the standard library's reader."""

import datetime as dt
import math
import tomllib

import numpy as np
import pytest

from esmarket.core.errors import DataError
from esmarket.core.toml_text import toml_text

ODD = 'a.b "c" \\ \n\t\x00\x7f\u202e\U000e0001 é😀'
NEST = {
    "table": {"deeper": {"rows": [{"a": 1, "own": {"b": []}}, {}]}, "after": True, ODD: {"": ODD}},
    "numbers": [0, -1.5e-300, 1e22, math.inf, 0.1 + 0.2],
    "days": [dt.date(2020, 1, day) for day in range(1, 30)],
    "mixed": ["idle", {"agent": "mine", "options": {"at": dt.time(11, 30)}}],
}


@pytest.mark.parametrize("inline", [(), ("own",), ("table",)])
def test_any_nest_reads_back(inline):
    assert tomllib.loads(toml_text(NEST, inline=inline)) == NEST


def test_none_is_left_out_and_numpy_is_plain():
    contents = {"a": None, "t": {"b": np.arange(2)}, "c": np.bool_(True), "d": np.float64(2)}
    assert toml_text(contents) == "c = true\nd = 2.0\n\n[t]\nb = [0, 1]\n"


@pytest.mark.parametrize("value", [object(), [None], "\ud800"])
def test_what_toml_cannot_hold_is_refused_by_its_key(value):
    with pytest.raises(DataError, match=r"odd is .* cannot hold"):
        toml_text({"odd": value})
