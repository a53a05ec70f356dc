"""Many equally likely paths, stood for by a few of them."""

import numpy as np

from esmarket.core.arrays import Floats, Ints


def reduced(paths: Floats, most: int) -> tuple[Ints, Floats]:
    """The paths to keep and their probabilities, by Heitsch and Roemisch's fast forward selection.

    Each pick most lowers the mean Euclidean distance from a path to its nearest kept one, which
    takes its probability. Identical paths are kept once.
    """
    points = paths.reshape(len(paths), -1)
    distances = np.array([np.linalg.norm(points - point, axis=1) for point in points])
    nearest, kept = np.full(len(points), np.inf), list[int]()
    while len(kept) < most and nearest.any():
        left = np.minimum(distances, nearest).sum(axis=1)
        kept.append(int(np.where(nearest > 0, left, np.inf).argmin()))
        nearest = np.minimum(nearest, distances[kept[-1]])
    shares = np.bincount(distances[kept].argmin(axis=0)) / len(points)
    return np.array(kept), shares
