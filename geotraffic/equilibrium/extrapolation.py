"""Anderson's acceleration of a fixed-point iteration."""

import numpy as np

from geotraffic.model.arrays import Floats


def extrapolated(tried: Floats, wrong: Floats, weight: Floats | float = 1.0) -> Floats:
    """Correct the mix of the earlier guesses whose mixed error is least.

    Each has a row for each guess, the latest last. `weight` scales the errors by column.
    """
    mix = np.linalg.lstsq((np.diff(wrong, axis=0) * weight).T, wrong[-1] * weight)[0]
    return np.asarray(tried[-1] + wrong[-1] - mix @ np.diff(tried + wrong, axis=0))
