"""Quantile curves of samples that must not be smoothed."""

import numpy as np

from ampcast.curves import GRID, smoothed_curves
from ampcast.kernels import Flags, Floats


def plain_curves(samples: Floats) -> Floats:
    """(series, leads, samples) → their order statistics at GRID; all NaN where any sample is."""
    ordered = np.sort(samples, axis=2)
    curves: Floats = ordered.take((GRID * samples.shape[2] - 1e-6).astype(np.intp), axis=2)
    curves[np.isnan(ordered[:, :, -1])] = np.nan
    return curves


def rating_curves(samples: Floats, estimated: Flags) -> Floats:
    """(lines, leads, samples) → curves: smoothed, except for lines with an interpolated span.

    Theirs are a narrow heap of calms under a wide spread of winds. A kernel that suits the spread
    smears the heap, and puts the low quantiles under any rating that a calm can give.
    """
    curves = smoothed_curves(samples)
    if True in estimated.tolist():
        curves[estimated] = plain_curves(samples[estimated])
    return curves
