"""The PJM 5-bus system of Li and Bo, "Small test systems for power system economic studies"."""

from typing import Any

from esmarket.data.cases.case import Case

#: name, bus, MW, price
_UNITS = (
    ("Alta", 1, 40, 14),
    ("Park City", 1, 170, 15),
    ("Solitude", 3, 520, 30),
    ("Sundance", 4, 200, 40),
    ("Brighton", 5, 600, 10),
)
#: from, to, reactance, limit
_LINES = (
    (1, 2, 0.0281, 400),
    (1, 4, 0.0304, None),
    (1, 5, 0.0064, None),
    (2, 3, 0.0108, None),
    (3, 4, 0.0297, None),
    (4, 5, 0.0297, 240),
)
_LOADS = {2: 300, 3: 300, 4: 400}


def pjm_5() -> Case:
    """The snapshot. Its buses A to E are 1 to 5, as in MATPOWER."""
    tables: dict[str, Any] = {
        "buses": [{"bus": bus, "area": "1"} for bus in range(1, 6)],
        "lines": [
            {"name": f"line_{number}", "from_bus": a, "to_bus": b, "reactance": x, "limit_mw": mw}
            for number, (a, b, x, mw) in enumerate(_LINES, 1)
        ],
        "loads": [{"name": f"load_{bus}", "bus": bus, "mw": mw} for bus, mw in _LOADS.items()],
        "generators": [
            {"name": name, "bus": bus, "max_mw": mw, "must_run": True}
            for name, bus, mw, _ in _UNITS
        ],
        "offers": [
            {"generator": name, "up_to_mw": mw, "price": price} for name, _, mw, price in _UNITS
        ],
    }
    return Case(name="pjm-5", **tables)
