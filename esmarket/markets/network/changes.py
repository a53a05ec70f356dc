"""How a start, and a stop in the next period, hold a unit down."""

from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.model import Model
from esmarket.solver.linear import Linear


class Changes(NamedTuple):
    """Whether each unit of a model that may be off is starting, and whether it is to stop."""

    model: Model
    starting: Linear
    stopping: Linear

    def limit_output(self) -> None:
        """Hold down output with reserve, and each block too.

        The blocks' rows follow from the rest at whole numbers, but tighten the relaxation.
        """
        made, units = self.model.made, self.model.system.units
        self.limit(made.above + self.model.up, np.arange(units.count), units.range_mw)
        self.limit(Linear.of(made.blocks), units.block_unit, units.block_mw, units.block_from_mw)

    def limit(self, used: Linear, unit: Ints, size_mw: Floats, from_mw: Floats | float = 0) -> None:
        """used <= size x on - (size - room) x start - (size - room) x next stop.

        Each column is of a `unit`, and begins `from_mw` above its minimum.
        """
        model, units = self.model, self.model.system.units
        rooms_mw = np.array([units.start_room_mw, units.stop_room_mw])[:, unit] - from_mw
        own = units.switched[unit]
        lost_mw = (size_mw - np.clip(rooms_mw, 0.0, size_mw))[:, own]
        place = np.flatnonzero(units.switched).searchsorted(unit[own])
        excess = used[:, own] - Linear.of(model.made.on[:, place]) * size_mw[own]
        after, before = self.starting[:, place] * lost_mw[0], self.stopping[:, place] * lost_mw[1]
        brief = units.brief(model.hours)[unit[own]]  # only these can do both at once
        model.programme.hold(excess + after + before * ~brief, upper=0)
        model.programme.hold((excess + before)[:, brief], upper=0)
