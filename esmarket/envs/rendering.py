"""The last hours of an episode as a frame of pixels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esmarket.battery.physics import soc_per_mw
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.markets.episode import Episode

_HOURS_SHOWN = {"day-ahead": 72.0, "regulation": 0.25, "regulation-bidding": 3.0}
_USUAL_HOURS = 24.0


class Trace(NamedTuple):
    """Intervals that have been settled, the last of them last.

    Attributes:
        step_hours: Their length.
        label, market: What the market showed in each.
        power_mw: The injection in each.
        soc: The state of charge before the first, and after each.
    """

    step_hours: float
    label: str
    market: Floats
    power_mw: Floats
    soc: Floats


def hours_shown(market: str) -> float:
    """How far back a frame of this market looks."""
    return _HOURS_SHOWN.get(market, _USUAL_HOURS)


def trace_of(episode: Episode, hours: float) -> Trace:
    """The last hours of a run on recorded data, with the signal if that is what it follows."""
    terms, stop = episode.terms, episode.elapsed
    first = max(stop - round(hours / terms.step_hours), 0)
    path = episode.soc_path
    samples = (len(path) - 1) // stop if stop else 1  # stacked regulation moves within an interval
    soc = path[first * samples :]
    moves = np.diff(soc)
    charging, discharging = soc_per_mw(episode.battery, terms.step_hours / samples)
    power_mw = -moves / np.where(moves > 0, charging, discharging)
    price = getattr(terms, "dispatch_price", terms.price)  # an hour's mean is not known yet
    label, series = ("Signal", terms.signal) if len(terms.signal) else ("Price", price)
    mean_mw = power_mw.reshape(-1, samples).mean(axis=1)
    return Trace(terms.step_hours, label, series[first:stop], mean_mw, soc[::samples])


def draw_frame(trace: Trace, battery: Battery, title: str, hours: float) -> NDArray[np.uint8]:
    """400 rows of 640 pixels: the market, the power and the charge over the last `hours`."""
    # Slow to import, and only a frame needs it.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.0), dpi=100)
    margins = {"left": 0.13, "right": 0.97, "bottom": 0.11, "top": 0.92}
    market, power, charge = figure.subplots(3, sharex=True, gridspec_kw=margins)
    unit, per_hour = ("Hours", 1) if hours > 1 else ("Minutes", 60)
    edges = np.arange(-len(trace.power_mw), 1) * trace.step_hours * per_hour
    corners = edges.repeat(2)[1:-1]
    market.plot(corners, trace.market.repeat(2), color="0.25", linewidth=1)
    power.fill_between(corners, trace.power_mw.repeat(2), color="#0072b2", linewidth=0)
    charge.plot(edges, 100 * trace.soc, color="#009e73", marker="o", markevery=[-1], clip_on=False)
    market.set_ylabel(trace.label)
    market.set_title(title, loc="left", fontsize="medium")
    power.set(ylabel="Output, MW", ylim=(-1.1 * battery.power_mw, 1.1 * battery.power_mw))
    charge.set(ylabel="Charge, %", ylim=(0, 100), xlim=(-hours * per_hour, 0))
    charge.set_xlabel(f"{unit} from now")
    figure.align_ylabels()
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()
