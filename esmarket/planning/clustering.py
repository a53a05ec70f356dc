"""Groups of like points, and the point that stands for each. A point is a row of numbers."""

import numpy as np

from esmarket.core.arrays import Floats, Ints

_RESTARTS = 20
_MOST_ROUNDS = 100
_TIE = 1e-9


def ward(points: Floats, count: int) -> Ints:
    """Each point's group, once the groups whose joining adds least variance have been joined."""
    from scipy.cluster.hierarchy import linkage  # slow to import

    total = len(points)
    if count == total:
        return np.arange(total)
    # Cutting the tree at a height would give too few groups where points are the same.
    groups = np.arange(total)
    for joined, pair in enumerate(linkage(points, "ward")[: total - count, :2], total):
        groups[(groups == pair[0]) | (groups == pair[1])] = joined
    return np.unique(groups, return_inverse=True)[1].astype(np.int64)


def k_means(points: Floats, count: int, seed: int) -> Ints:
    """Each point's group, from the best of several starts. No group is empty."""
    if count == len(points):
        return np.arange(count)
    draw = np.random.default_rng(seed)
    tries = [_settled(points, _far_apart(points, count, draw)) for _ in range(_RESTARTS)]
    return min(tries, key=lambda groups: _from_centres(points, groups).sum())


def nearest_centres(points: Floats, groups: Ints) -> Ints:
    """The member of each group that is nearest its mean, or the first of several."""
    squares, nearest = _from_centres(points, groups), []
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        # Both members of a pair are as near, and rounding must not choose between them.
        near = squares[members] <= squares[members].min() * (1 + _TIE)
        nearest.append(members[near.argmax()])
    return np.array(nearest)


def standardised(points: Floats, noise: Floats) -> Floats:
    """Each column with mean 0 and variance 1, or all 0 if it varies by no more than its `noise`."""
    spread = points.std(axis=0)
    scaled: Floats = (points - points.mean(axis=0)) / np.where(spread > noise, spread, np.inf)
    return scaled


def _far_apart(points: Floats, count: int, draw: np.random.Generator) -> Floats:
    """Centres to start from, each drawn by its squared distance from the others (k-means++)."""
    centres, squares = [], np.full(len(points), np.inf)
    for _ in range(count):
        total = squares.sum()
        chances = squares / total if 0 < total < np.inf else None
        centres.append(points[draw.choice(len(points), p=chances)])
        squares = np.minimum(squares, ((points - centres[-1]) ** 2).sum(axis=1))
    return np.array(centres)


def _settled(points: Floats, centres: Floats) -> Ints:
    """Lloyd's method: move each centre to the mean of its points until none changes group."""
    groups = _assigned(points, centres)
    for _ in range(_MOST_ROUNDS):
        before, groups = groups, _assigned(points, _centres(points, groups))
        if np.array_equal(before, groups):
            break
    return groups


def _assigned(points: Floats, centres: Floats) -> Ints:
    """Each point's nearest centre. A centre with none takes the farthest that can be spared."""
    squares = ((points.T[:, :, None] - centres.T[:, None]) ** 2).sum(axis=0)
    groups: Ints = squares.argmin(axis=1)
    sizes, away = np.bincount(groups, minlength=len(centres)), squares.min(axis=1)
    for empty in np.flatnonzero(sizes == 0):
        moved = np.where(sizes[groups] > 1, away, -1.0).argmax()
        sizes[groups[moved]] -= 1
        groups[moved], sizes[empty] = empty, 1
    return groups


def _centres(points: Floats, groups: Ints) -> Floats:
    members = groups == np.arange(groups.max() + 1)[:, None]
    centres: Floats = members @ points / members.sum(axis=1, keepdims=True)
    return centres


def _from_centres(points: Floats, groups: Ints) -> Floats:
    """Each point's squared distance from its group's mean."""
    squares: Floats = ((points - _centres(points, groups)[groups]) ** 2).sum(axis=1)
    return squares
