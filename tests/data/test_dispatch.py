"""Reading logs of what a battery did."""

import numpy as np
import pytest

from esmarket import EsmarketError, data

TIMES = [f"2021-06-01T00:{minute:02}:00-04:00" for minute in (0, 15, 30)]


def log(tmp_path, header, *rows):
    lines = [f"time,{header}", *(f"{time},{row}" for time, row in zip(TIMES, rows, strict=True))]
    (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
    return tmp_path / "log.csv"


@pytest.mark.parametrize(
    ("header", "rows", "stated"),
    [
        ("MW", (-2, 0, 1.5), {}),
        ("value", (-2, 0, 1.5), {}),
        ("Power (kW)", (-2000, 0, 1500), {}),
        ("NetkW", (-2000, 0, 1500), {}),
        ("power [KW]", (-2000, 0, 1500), {}),
        ("powerkw", (-2000, 0, 1500), {}),
        ("P_kWac", (-2000, 0, 1500), {}),
        ("Power (kilowatts)", (-2000, 0, 1500), {}),
        ("Power in Watts", (-2e6, 0, 1.5e6), {}),
        ("Power (GW)", (-0.002, 0, 0.0015), {}),
        ("Total MW,Temperature", ("-2,21", "0,21", "1.5,22"), {}),
        ("MW (5 min avg),Frequency (Hz)", ("-2,60", "0,60", "1.5,60"), {}),
        ("Total Discharge MW,Total Charge MW,cycles", ("0,2,7", "0,0,7", "1.5,0,8"), {}),
        ("discharge_mw,pumping_mw", ("0,2", "0,0", "1.5,0"), {}),
        ("requested_mw,power_mw,soc", ("9,-2,1", "9,0,1", "9,1.5,1"), {}),
        ("energy_mwh", (-0.5, 0, 0.375), {}),
        ("energy", (-500, 0, 375), {"unit": "kWh"}),
        ("charging_mw", (2, 0, -1.5), {"positive": "charge"}),
        ("SoC (MWh),Price ($/MWh),Output MW", ("1,9,-2", "2,9,0", "2,9,1.5"), {}),
        ("charge_mw,discharge_mw", ("2,0", "0,0", ",1.5"), {}),
        ("Export kWh,Import kWh", ("0,-500", "0,0", "375,0"), {}),
        ("a,b", ("9,-2", "9,0", "9,1.5"), {"columns": {"power": "b"}}),
    ],
)
def test_each_way_of_logging_gives_the_injection_in_mw(tmp_path, header, rows, stated):
    power_mw = data.read_dispatch(log(tmp_path, header, *rows), **stated)
    assert power_mw.tolist() == pytest.approx([-2, 0, 1.5])
    assert [stamp.isoformat() for stamp in power_mw.index] == TIMES


def test_a_blank_is_a_gap_and_not_rest(tmp_path):
    power_mw = data.read_dispatch(log(tmp_path, "charge,discharge", "1,", ",", ",2"))
    np.testing.assert_array_equal(power_mw, [-1, np.nan, 2])


@pytest.mark.parametrize(
    ("header", "rows", "stated", "message"),
    [
        ("Charge MW", (1, 2, 3), {}, "charging as positive. State positive="),
        ("Charge/Discharge MW", (1, 2, 3), {}, "charging as positive"),
        ("Imports (MW)", (1, 2, 3), {}, "charging as positive"),
        ("Withdrawal MW", (1, 2, 3), {}, "charging as positive"),
        ("Consumed kWh", (1, 2, 3), {}, "charging as positive"),
        ("Discharge (MW),Charge (%)", ("1,50",) * 3, {}, "may leave out the charging"),
        ("Discharge (MW),Charge (MWh)", ("1,50",) * 3, {}, "no one column of power"),
        ("Total Power (MW),Aux Power (MW)", ("1,0.1",) * 3, {}, "no one column of power"),
        ("P,energy_mwh", ("1,50",) * 3, {}, "no one column of power"),
        ("price,energy_mwh", ("1,50",) * 3, {}, "no one column of power"),
        ("Available MW", (1, 2, 3), {}, "no one column of power"),
        ("Power (%)", (1, 2, 3), {}, "is not clear"),
        ("Power (pu)", (1, 2, 3), {}, "is not clear"),
        ("energy", (1, 2, 3), {}, "the unit of 'energy' is not clear"),
        ("price", (1, 2, 3), {}, "no one column of power"),
        ("real_time", (1, 2, 3), {}, "no one column of power"),
        ("soc", (1, 2, 3), {}, "no one column of power"),
        ("setpoint MW,metered MW", ("1,1",) * 3, {}, "no one column of power"),
        ("charge,discharge", ("1,0", "-1,0", "0,0"), {}, "line 3.*another sign"),
        ("MW", (1, "x", 3), {}, "line 3.*not a number"),
        ("MW", (1, 2, 3), {"unit": "hp"}, "Unknown unit"),
        ("MW", (1, 2, 3), {"columns": {"charge": "MW"}}, "or both 'charge' and 'discharge'"),
    ],
)
def test_what_is_open_to_doubt_is_asked_for(tmp_path, header, rows, stated, message):
    with pytest.raises(EsmarketError, match=message):
        data.read_dispatch(log(tmp_path, header, *rows), **stated)
