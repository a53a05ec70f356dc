"""A day on the 4,661-bus case, with its hours tied together by ramps and by batteries."""

import resource
import time
from dataclasses import replace

from benchmarks.timing import report
from esmarket import data, markets
from esmarket.battery import preset
from tests.helpers import DATA_FOLDER

FILE = DATA_FOLDER / "networks/pglib-opf/pglib_opf_case4661_sdet.m"


def timed(case, **keywords):
    start = time.perf_counter()
    assert markets.clear_day_ahead(case, **keywords).shed.to_numpy().max() < 1e-6
    return time.perf_counter() - start


if __name__ == "__main__" and FILE.exists():
    snapshot = data.read_case(FILE)
    hour, day = timed(snapshot), snapshot.with_profiles(days=1)
    ramp = day.generators.max_mw.abs() / 240  # four hours from nothing to full
    units = day.generators.assign(ramp_up_mw_per_minute=ramp, ramp_down_mw_per_minute=ramp)
    battery = preset("lfp-4h", power_mw=200, energy_mwh=800, replacement_cost_per_mwh=20_000)
    fleet = dict.fromkeys(day.loads.nlargest(5, "mw").bus, battery)
    for label, seconds in (
        ("as published", timed(day)),
        ("with ramps and five batteries", timed(replace(day, generators=units), fleet=fleet)),
    ):
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        measured = (
            f"{seconds:.0f} s, {seconds / hour:.1f} times one hour from cold, {peak_gb:.1f} GB"
        )
        report(f"4,661 buses {label}", measured, "about 60 s, 4 GB", seconds < 75 and peak_gb < 4)
