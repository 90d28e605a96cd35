"""What the forecast network reads, from a series (steps, channels): warped margins, then telemetry.

Trained weights mean nothing under other inputs, so a change here needs a new model format.
"""

from typing import NamedTuple

import numpy as np

from ampcast.jdan import errors
from ampcast.jdan.design import Design
from ampcast.jdan.monotone import Array, warp
from ampcast.kernels import Arrays, Doubles, Flags, Ints

DAYS = 7
"""How far back the usual change at a time of day is taken from."""
MEMORY_HOURS = np.array([1.0, 4.0, 12.0, 48.0])
MEMORY_DAYS = 4
DIVISORS = ("level_scale", "step_scale", "lead_scale")
LEAST_MARGIN = -100.0


class Inputs(NamedTuple):
    recent: Array  # (issues, window, step_width)
    trend: Array  # (issues, trend_width): time of day, and each channel's drift
    volatility: Array  # (issues, volatility_width)
    levels: Array  # (issues, channels)
    usual: Array  # (issues, leads, flowgates): the mean change to this time on earlier days
    root: Array  # (issues, leads, flowgates, flowgates): of the recent errors' covariance
    own: Array  # (issues, leads, flowgates): the part of each one's spread that the others do not share


def step_width(design: Design) -> int:
    return 2 * design.channels


def volatility_width(design: Design) -> int:
    return (len(MEMORY_HOURS) - 1) * design.channels


def trend_width(design: Design) -> int:
    return 2 + volatility_width(design)


def scale_shapes(design: Design) -> dict[str, tuple[int, ...]]:
    channels = (design.channels,)
    return {
        "level_mean": channels,
        "level_scale": channels,
        "step_scale": channels,
        "lead_scale": (design.leads, design.gates),
    }


def join(margins: Array, telemetry: Array) -> Doubles:
    """The series. A line with no rating left has a margin of −∞, which counts as merely very low."""
    warped = warp(np, np.maximum(np.asarray(margins, np.float64), LEAST_MARGIN))
    series = np.concatenate([warped, np.asarray(telemetry, np.float64)], axis=1)
    return np.where(np.isfinite(series), series, np.nan)


def fit_scales(design: Design, series: Doubles) -> Arrays:
    """Standardising constants, from the training part."""
    mean, gates = np.nanmean(series, axis=0), design.gates
    least = np.maximum(1e-3 * np.abs(mean), 1e-3)  # a channel may never have moved
    by_lead = [series[lead:, :gates] - series[:-lead, :gates] for lead in range(1, design.leads + 1)]
    scales = {
        "level_mean": mean,
        "level_scale": np.maximum(np.nanstd(series, axis=0), least),
        "step_scale": np.maximum(np.nanstd(np.diff(series, axis=0), axis=0), least),
        "lead_scale": np.maximum([np.nanstd(change, axis=0) for change in by_lead], least[:gates]),
    }
    fitted = scales | errors.fit_errors(design, scales, series)
    return {name: array.astype(np.float32) for name, array in fitted.items()}


def complete(design: Design, series: Doubles) -> Flags:
    """Whether a forecast can be issued at each row: its window, and the row before that, have no gap."""
    rows = design.sizes.window + 1
    return np.asarray(np.convolve(np.isfinite(series).all(axis=1), np.ones(rows))[: len(series)] == rows)


def read(design: Design, scales: Arrays, series: Doubles, rows: Ints, first_step: int) -> Inputs:
    """The inputs of forecasts issued at ascending, complete rows. None depends on a later row."""
    usual = _soften(_usual_changes(design, series, rows) / scales["lead_scale"])
    levels = 2 * np.tanh((series[rows] - scales["level_mean"]) / (2 * scales["level_scale"]))
    angle = 2 * np.pi * ((first_step + rows) % design.per_day / design.per_day)

    reach = MEMORY_DAYS * design.per_day
    start = max(0, int(rows[0]) - reach - design.leads - errors.LAGS)
    series, rows = series[start : rows[-1] + 1], rows - start
    ages = rows[:, None] - np.arange(len(series))
    hours = np.where((ages >= 0) & (ages < reach), ages * design.step_minutes / 60, np.inf)
    changes = _soften(np.diff(series, axis=0, prepend=np.nan) / scales["step_scale"])
    drift, volatility = _activity(changes, hours)

    # Against the last day's mean: a network that learns winter's own levels is biased all summer.
    day = (hours < 24).astype(np.float64)
    mean = day @ _or_zero(series) / (day @ np.isfinite(series))
    window = rows[:, None] + np.arange(1 - design.sizes.window, 1)
    departures = _soften((series[window] - mean[:, None]) / scales["level_scale"])
    recent = np.concatenate([departures, changes[window]], axis=2)
    trend = np.column_stack([np.cos(angle), np.sin(angle), drift])
    root, own = errors.recent_spread(design, scales, series, hours)
    return Inputs(recent, trend, volatility, levels, usual, root, own)


def _activity(changes: Doubles, hours: Doubles) -> tuple[Doubles, Doubles]:
    """Over each memory but the longest: the changes' drift, and their size against the longest one's."""
    memory = np.exp(-hours[:, None] / MEMORY_HOURS[:, None])
    counts, known = memory @ np.isfinite(changes), _or_zero(changes)
    drift = memory @ known / np.sqrt(counts)
    sizes = np.log(memory @ np.abs(known) / counts + 0.2)
    return drift[:, :-1].reshape(len(hours), -1), (sizes[:, :-1] - sizes[:, -1:]).reshape(len(hours), -1)


def _usual_changes(design: Design, series: Doubles, rows: Ints) -> Doubles:
    starts = rows[:, None] - design.per_day * np.arange(1, DAYS + 1)
    paths = _take(series[:, : design.gates], starts[..., None] + np.arange(design.leads + 1))
    # Days that are missing count as no change, so that a few days do not speak as loudly as a week.
    usual: Doubles = _or_zero(paths[:, :, 1:] - paths[:, :, :1]).mean(axis=1)
    return usual


def _take(series: Doubles, rows: Ints) -> Doubles:
    return np.where(rows[..., None] >= 0, series[np.maximum(rows, 0)], np.nan)


def _or_zero(x: Doubles) -> Doubles:
    return np.where(np.isnan(x), 0, x)


def _soften(x: Doubles) -> Doubles:
    """Nearly the identity for ordinary values; keeps an outlier from swamping the rest."""
    softened: Doubles = 3 * np.arcsinh(x / 3)
    return softened
