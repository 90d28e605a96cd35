"""Weather between stations, sample by sample."""

import math

import numpy as np

from ampcast.history import AIR, DIRECTION, SPEED, SUN
from ampcast.kernels import Floats, f32, inline, kernel
from ampcast.physics.vector import Single, clear_sky_on, sine
from ampcast.spans.table import Records


@kernel
def wind_vectors(speed: Floats, direction: Floats) -> Floats:
    """(2, stations, leads, samples) east and north parts of the wind; 0 in a calm, whatever its direction."""
    speeds, angles = speed.reshape(-1), direction.reshape(-1)
    parts = np.empty((2, len(speeds)), np.float32)
    east, north = parts[0], parts[1]
    for k in range(len(speeds)):
        half_turns = np.floor(angles[k] * f32(1 / math.pi) + f32(0.5))
        angle = angles[k] - f32(math.pi) * half_turns
        signed = speeds[k] if f32(2) * np.floor(f32(0.5) * half_turns) == half_turns else -speeds[k]
        east[k] = f32(0) if signed == 0 else signed * sine(angle)
        north[k] = f32(0) if signed == 0 else signed * sine(f32(math.pi / 2) - abs(angle))
    return parts.reshape(2, *speed.shape)


@kernel
def interpolate(
    out: Floats,
    sections: Records,
    index: int,
    errors: Floats,
    given: tuple[Floats, Floats, Floats],
    vectors: Floats,
    time: float,
    step_seconds: float,
) -> None:
    """Fill (4, leads, samples) `out` with one section's weather, its (4, samples) errors added.

    `given` is the stations' air temperature, speed and sun. Speed is interpolated apart from direction,
    so that winds which oppose each other do not make a calm.
    """
    section = sections[index]
    air, speed, sun = given
    east = np.empty(out.shape[2], np.float32)
    for lead in range(out.shape[1]):
        heat, pace, north, shine = out[AIR, lead], out[SPEED, lead], out[DIRECTION, lead], out[SUN, lead]
        clear = clear_sky_on(section, time + lead * step_seconds, section.spread)
        for k in range(len(east)):
            heat[k] = section.warming + errors[AIR, k]
        pace[:] = east[:] = north[:] = shine[:] = f32(0)
        for source in range(section.sources):
            station = section.stations[source]
            _add(heat, air[station, lead], section.weights[source])
            _add(pace, speed[station, lead], section.speed_weights[source])
            _add(east, vectors[0, station, lead], section.speed_weights[source])
            _add(north, vectors[1, station, lead], section.speed_weights[source])
            _add_sun(shine, sun[station, lead], errors[SUN], section.weights[source], clear)
        for k in range(len(east)):
            root = np.sqrt(pace[k]) + errors[SPEED, k]
            pace[k] = f32(0) if root < 0 else root * root
        for k in range(len(east)):
            north[k] = _bearing(east[k], north[k]) + errors[DIRECTION, k]


@inline
def _add(total: Floats, values: Floats, weight: Single) -> None:
    for k in range(len(total)):
        total[k] += weight * values[k]


@inline
def _add_sun(total: Floats, values: Floats, errors: Floats, weight: Single, clear: Single) -> None:
    if len(values) == 1:
        value = values[0]
        for k in range(len(total)):
            total[k] += weight * _sun(value, errors[k], clear)
    else:
        for k in range(len(total)):
            total[k] += weight * _sun(values[k], errors[k], clear)


@inline
def _sun(measured: Single, error: Single, clear: Single) -> Single:
    """An error cannot take the sun past a clear sky's, which also stands in where none is measured."""
    erring = max(min(measured + error * clear, max(measured, clear)), f32(0))
    return clear if np.isnan(measured) else erring


@inline
def _bearing(east: Single, north: Single) -> Single:
    """The wind's direction within 2e-5, give or take half a turn, which is all the same to a span."""
    steep = abs(east) > abs(north)
    x = (-north if steep else east) / (east if steep else north + f32(1e-30))
    t = x * x
    series = f32(0.1801410) + t * (f32(-0.0851330) + t * f32(0.0208351))
    angle = x * (f32(0.9998660) + t * (f32(-0.3302995) + t * series))
    return f32(angle + f32(math.pi / 2) if steep else angle)
