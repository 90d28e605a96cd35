"""How wrong interpolated weather can be, learned from the differences between a zone's stations.

Each element has a prior variogram: half the mean squared difference between two places, by their
distance. Pairs of stations rescale it at distances like their own. With no pair the prior stands.
"""

from collections.abc import Sequence

import numpy as np

from ampcast.curves import midpoints, normal_scores
from ampcast.history import AIR, DIRECTION, SPEED, SUN
from ampcast.kernels import Doubles, Floats
from ampcast.network import Station
from ampcast.spans.table import (
    LAPSE_K_PER_M,
    SHEAR_EXPONENT,
    Records,
    distances_km,
    span_positions,
    station_positions,
)

WINDOW_DAYS = 45

# Errors are normal in °C, √(m/s), radians and shares of the clear-sky sun. The rows are what two places
# do not share for their shelter and surroundings, and what they do not share for the weather between them.
_PRIOR_DEVIATIONS = np.array([[0.7, 0.35, 0.5, 0.05], [2.0, 0.45, 1.0, 0.25]])
_PRIOR_RANGES_KM = np.array([1.0, 50.0])
_PRIOR_STATIONS = 0.5  # the prior weighs as much as so many stations
_FULL_WEIGHT_DAYS = 10
_LEAST_SHARE_OF_PRIOR = 0.25  # stations that agree closely say little of the ground between them
_CALM = 0.5  # m/s; a vane tells nothing below it
_DAYLIGHT = 100  # W/m² of clear sky


def prior_variogram(distances: Doubles) -> Doubles:
    """(..., 4) semivariances at distances in km."""
    return np.asarray(-np.expm1(-distances[..., None] / _PRIOR_RANGES_KM) @ _PRIOR_DEVIATIONS**2)


def pair_statistics(stations: Sequence[Station], weather: Floats, clear_sky: Floats, per_day: int) -> Floats:
    """A row for each pair of stations: distance in km, four semivariances, and how much each weighs.

    Steady offsets are left in. An unmeasured place is as likely to be sheltered as a measured one.
    """
    values = _comparable(stations, weather, clear_sky)
    positions = station_positions(stations)
    apart = distances_km(positions, positions)
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :7]
    pairs = sorted({(min(i, j), max(i, j)) for i, row in enumerate(nearest.tolist()) for j in row if i != j})
    rows = np.zeros((len(pairs), 9), np.float32)
    for row, (i, j) in zip(rows, pairs, strict=True):
        difference = values[i] - values[j]
        counts = np.isfinite(difference).sum(axis=1)
        semivariance = np.nansum(difference**2, axis=1) / np.maximum(counts, 1) / 2
        agreement = np.nansum(np.cos(difference[DIRECTION])) / max(counts[DIRECTION], 1)
        semivariance[DIRECTION] = -np.log(max(agreement, 0.02))  # that of a wrapped normal
        # n stations hold n − 1 independent differences, however many pairs they make.
        weights = np.minimum(counts / (_FULL_WEIGHT_DAYS * per_day), 1) * (len(stations) - 1) / len(pairs)
        row[:] = [apart[i, j], *semivariance, *weights]
    return rows


def _comparable(stations: Sequence[Station], weather: Floats, clear_sky: Floats) -> Floats:
    """(stations, 4, steps) weather in the errors' units, at one altitude and anemometer height."""
    values = weather.transpose(1, 2, 0).copy()
    for station, series, sky in zip(stations, values, clear_sky.T, strict=True):
        series[AIR] += LAPSE_K_PER_M * station.altitude_m
        series[DIRECTION, series[SPEED] < _CALM] = np.nan
        series[SPEED] = np.sqrt(
            np.maximum(series[SPEED], 0) * (10 / (station.height_m or 10)) ** SHEAR_EXPONENT
        )
        series[SUN] /= np.where(sky > _DAYLIGHT, sky, np.nan)
    return values


def error_covariance(sections: Records, stations: Sequence[Station], pairs: Floats) -> Doubles:
    """(4, sections, sections) covariance of true minus interpolated weather."""
    count = len(sections)
    places = np.concatenate([span_positions(sections), station_positions(stations)])
    apart = distances_km(places, places)
    weights = np.zeros((count, len(stations)))
    np.add.at(weights, (np.arange(count)[:, None], sections["stations"]), sections["weights"])
    contrasts = np.hstack([np.eye(count), -weights])
    prior = -contrasts @ prior_variogram(apart).transpose(2, 0, 1) @ contrasts.T
    reach = (weights * apart[:count, count:]).sum(axis=1)
    scale = np.sqrt(_share_of_prior(reach, pairs.astype(np.float64))).T
    return np.asarray(prior * scale[:, :, None] * scale[:, None, :])


def _share_of_prior(distances: Doubles, pairs: Doubles) -> Doubles:
    """(distances, 4) measured over prior semivariance; a pair counts less as its own distance is unlike."""
    spacing = np.maximum(pairs[:, 0], 0.1)
    likeness = np.exp(-0.5 * (np.log(np.maximum(distances, 0.1)[:, None] / spacing) / 1.5) ** 2)
    shares, weights = pairs[:, 1:5] / prior_variogram(spacing), pairs[:, 5:]
    blended = (likeness @ (weights * shares) + _PRIOR_STATIONS) / (likeness @ weights + _PRIOR_STATIONS)
    return np.asarray(np.maximum(blended, _LEAST_SHARE_OF_PRIOR))


def draw_errors(covariance: Doubles, samples: int, seed: int) -> Floats:
    """(sections, 4, samples) errors with that covariance; each row is a stratified sample of its normal."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.transpose(0, 2, 1)
    drawn = root @ np.random.default_rng(seed).standard_normal((*variances.shape, samples))
    errors = np.empty(drawn.shape)
    np.put_along_axis(
        errors, np.argsort(drawn, axis=2, kind="stable"), normal_scores(midpoints(samples)), axis=2
    )
    errors *= np.sqrt(np.maximum(np.einsum("eii->ei", covariance), 0))[:, :, None]
    return np.ascontiguousarray(errors.transpose(1, 0, 2), np.float32)
