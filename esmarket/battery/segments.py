"""Depth segments: wear as a piecewise-linear cost that an optimiser can use."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from esmarket.battery.rainflow import residue
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.core.checks import whole_number

_THINNEST = 1e-9


@dataclass(frozen=True, eq=False)
class DepthSegments:
    """A battery's usable depth cut into slices, shallowest first.

    No cycle is deeper than the usable depth, so the slices end there and the limits on charge
    follow from their sizes.

    Attributes:
        battery: The battery that was cut.
        edges: The depths that bound the slices, from 0 to the usable depth.
        cycle_cost_per_mwh: The wear of passing a MWh of stored energy in and out of each slice.
    """

    battery: Battery
    edges: Floats
    cycle_cost_per_mwh: Floats

    @classmethod
    def equal(cls, battery: Battery, count: int) -> "DepthSegments":
        """Xu's `count` slices of equal depth. With 0, one slice that costs nothing."""
        if whole_number("segments", count, at_least=0) == 0:
            return cls(battery, np.array([0.0, battery.usable_depth]), np.zeros(1))
        return cls.chords(battery, np.linspace(0, 1, int(count) + 1))

    @classmethod
    def chords(cls, battery: Battery, depths: ArrayLike) -> "DepthSegments":
        """Slices that are exact at `depths` and overstate wear between them."""
        edges = _distinct(np.append(depths, 0.0))
        if edges[-1] < battery.usable_depth - _THINNEST:
            edges = np.append(edges, battery.usable_depth)
        return cls._cut(battery, edges, np.diff(battery.stress(edges)) / np.diff(edges))

    @classmethod
    def tangents(cls, battery: Battery, depths: ArrayLike) -> "DepthSegments":
        """Slices that are exact at `depths` and understate wear elsewhere, for upper bounds."""
        points = _distinct(np.append(depths, 0.0))
        slopes = battery.stress.slope(points)
        steeper = np.append(True, np.diff(slopes) > 1e-12 * slopes[-1])
        points, slopes = points[steeper], slopes[steeper]
        crossings = -np.diff(battery.stress(points) - slopes * points) / np.diff(slopes)
        return cls._cut(battery, np.concatenate([[0.0], crossings, [1.0]]), slopes)

    @classmethod
    def _cut(cls, battery: Battery, edges: Floats, slopes: Floats) -> "DepthSegments":
        """Drop what lies beyond the usable depth, and join neighbours that cost the same."""
        keep = np.append(True, np.diff(slopes) > 1e-9 * slopes[1:])
        keep[1:] &= edges[1:-1] < battery.usable_depth - _THINNEST
        return cls(
            battery,
            np.append(edges[:-1][keep], battery.usable_depth),
            battery.replacement_cost_per_mwh * slopes[keep],
        )

    @property
    def discharge_cost_per_mwh(self) -> Floats:
        """A whole cycle's wear, per MWh delivered to the grid from each slice."""
        return self.cycle_cost_per_mwh / self.battery.discharge_efficiency

    def contents_mwh(self, soc: ArrayLike) -> Floats:
        """What each slice holds after a path, filling and emptying the shallowest first."""
        contents: Floats = self._contents_along(residue(soc))[-1]
        return contents

    def held_within(self, soc: ArrayLike) -> Floats:
        """The least and the most charge that the slices up to each edge can hold after a path.

        They differ where the path has not yet been that deep.
        """
        held = np.array([0 * self.edges, self.edges])
        for move in np.diff(residue(soc)):
            held = np.clip(held + move, 0.0, self.edges)
        return held

    def packed(self) -> Floats:
        """The stress function that the slices stand for, in the form that kernels read."""
        added = np.diff(self.cycle_cost_per_mwh, prepend=0.0)
        slopes = added / (self.battery.replacement_cost_per_mwh or 1.0)
        return np.append([0.0, 1.0], np.column_stack([self.edges[:-1], slopes]))

    def predicted_cost(self, soc: ArrayLike) -> float:
        """The wear that the slices charge for a path, all of it on discharging."""
        released = np.maximum(-np.diff(self._contents_along(np.asarray(soc, float)), axis=0), 0)
        return float(released.sum(axis=0) @ self.cycle_cost_per_mwh)

    def _contents_along(self, path: Floats) -> Floats:
        # The first k slices together act as one store that takes every move until it is full
        # or empty.
        held = [np.minimum(path[0] - self.battery.min_soc, self.edges)]
        for before, after in pairwise(path):
            held.append(np.clip(held[-1] + after - before, 0.0, self.edges))
        return np.diff(held, axis=1) * self.battery.energy_mwh


def _distinct(depths: Floats) -> Floats:
    ordered = np.sort(np.clip(depths, 0.0, 1.0))
    kept: Floats = ordered[np.append(True, np.diff(ordered) > _THINNEST)]
    return kept
