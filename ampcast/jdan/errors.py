"""How a plain autoregression has lately been missing the margins.

The network gives its law relative to these errors' covariance. It therefore follows a season
whose margins are calmer, or less alike, than any that it was trained on.
"""

import numpy as np

from ampcast.jdan.design import Design
from ampcast.kernels import Arrays, Doubles

LAGS = 2
RIDGE = 50.0
MEMORY_HOURS = 24.0
PRIOR_HOURS = 2.0  # the training part's covariance counts as this much recent data
ORDINARY = 20.0  # an error whose mean square is this many times the usual has half the weight
LEAST_VARIANCE = 1e-3


def error_shapes(design: Design) -> dict[str, tuple[int, ...]]:
    square = (design.leads, design.gates, design.gates)
    lags = (LAGS * design.channels, design.leads * design.gates)
    return {"error_lags": lags, "error_covariance": square, "error_whitener": square}


def fit_errors(design: Design, scales: Arrays, series: Doubles) -> Arrays:
    lags, changes = _regression(design, scales, series)
    known = np.isfinite(lags).all(axis=1) & np.isfinite(changes).all(axis=(1, 2))
    lags, changes = lags[known], changes[known]
    moments = lags.T @ lags + RIDGE * np.eye(lags.shape[1])
    coefficients = np.linalg.solve(moments, lags.T @ changes.reshape(len(lags), -1))
    errors = changes - (lags @ coefficients).reshape(changes.shape)
    covariance = np.einsum("tli,tlj->lij", errors, errors) / len(errors)
    variances, axes = _principal(covariance)
    whitener = axes / np.sqrt(variances)[:, None]
    return {"error_lags": coefficients, "error_covariance": covariance, "error_whitener": whitener}


def recent_spread(design: Design, scales: Arrays, series: Doubles, hours: Doubles) -> tuple[Doubles, Doubles]:
    """For each issue and lead: the covariance's square root, and each margin's spread given the others.

    `hours` (issues, rows) is each row's age at each issue; infinite for rows that it may not see.
    """
    lags, changes = _regression(design, scales, series)
    by_issue = changes - (lags @ scales["error_lags"]).reshape(changes.shape)
    errors = np.full((design.leads, len(series), design.gates), np.nan)  # by the row that reveals them
    for lead in range(1, design.leads + 1):
        errors[lead - 1, lead:] = by_issue[:-lead, lead - 1]
    white = np.square(errors @ scales["error_whitener"]).mean(axis=2)
    known = np.isfinite(white)
    errors = np.where(known[..., None], errors / np.sqrt(1 + white / ORDINARY)[..., None], 0)
    memory, prior = np.exp(-hours / MEMORY_HOURS), PRIOR_HOURS * 60 / design.step_minutes
    sums = np.stack([(errors.swapaxes(1, 2) * weights) @ errors for weights in memory])
    covariance = (sums + prior * scales["error_covariance"]) / (memory @ known.T + prior)[..., None, None]
    variances, axes = _principal(covariance)
    root = (axes * np.sqrt(variances)[..., None, :]) @ axes.swapaxes(-1, -2)
    return root, 1 / np.sqrt((axes**2 / variances[..., None, :]).sum(axis=-1))


def _regression(design: Design, scales: Arrays, series: Doubles) -> tuple[Doubles, Doubles]:
    """At each row: the latest changes of all channels, and the margins' changes over each lead."""
    count = len(series)
    padded = np.full((LAGS + count + design.leads, design.channels), np.nan)
    padded[LAGS : LAGS + count] = series
    steps = np.clip(np.diff(padded, axis=0) / scales["step_scale"], -10, 10)
    lags = np.concatenate([steps[lag : lag + count] for lag in range(LAGS)], axis=1)
    margins = padded[LAGS:, : design.gates]
    changes = np.stack([margins[lead : lead + count] for lead in range(1, design.leads + 1)], axis=1)
    return lags, (changes - margins[:count, None]) / scales["lead_scale"]


def _principal(covariance: Doubles) -> tuple[Doubles, Doubles]:
    """Flowgates that share their most loaded line have one margin, and so a singular covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return np.maximum(variances, np.maximum(LEAST_VARIANCE, 1e-9 * variances[..., -1:])), axes
