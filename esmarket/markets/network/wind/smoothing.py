"""A farm's forecast without the noise from period to period that the wind does not follow."""

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.wind.levels import SAME_MW

#: Standard deviations of the Gaussian kernels that are tried against no smoothing.
_WIDTHS_HOURS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)


def smoothed(
    today_mw: Floats, past_mw: Floats, actual_mw: Floats, step_hours: float
) -> tuple[Floats, Floats]:
    """Today's and the past forecasts, at the narrowest width with the least past squared error.

    The past is by period and day. Each day is smoothed within its own horizon, as today must be.
    """
    forecasts = np.column_stack([past_mw, today_mw])
    # A zero that has never been wrong, like the sun's at night, is not noise.
    when_zero = actual_mw[past_mw == 0]
    held = (forecasts == 0) & (when_zero.size > 0 and not when_zero.any())
    hours = np.arange(len(forecasts)) * step_hours
    tried = [forecasts]
    for width in _WIDTHS_HOURS:
        kernel = np.exp(-0.5 * ((hours[:, None] - hours) / width) ** 2)
        tried.append(
            np.divide(kernel @ forecasts, kernel @ ~held, np.zeros(held.shape), where=~held)
        )
    misses = np.array([np.sqrt(np.mean((own[:, :-1] - actual_mw) ** 2)) for own in tried])
    best = tried[int((misses <= misses.min() + SAME_MW).argmax())]
    return best[:, -1], best[:, :-1]
