"""The transient heat balance, m·c·dT/dt = I²R(T) + q_s − q_c(T) − q_r(T), for every line and sample.

A steady rating fixes the net cooling at the maximum temperature. Below that, cooling is close to linear
in temperature, so within a step the headroom decays exponentially, and the current has a closed form.
"""

import math
from typing import Any

import numpy as np

from ampcast.kernels import Doubles, Floats, Ints, exp2, f32, inline, kernel
from ampcast.physics.vector import Single, cooling, radiation, wire_of
from ampcast.spans.observed import weather_at
from ampcast.spans.table import Records

# What the present weather says of a line's balance. The slopes are of cooling, in W/m per K.
TERMS = 5
_HEADROOM, _CALM_HEAT, _CALM_SLOPE, _WINDY_SLOPE, _SLOPE_PER_HEAT = range(TERMS)

_SUBSTEP_SECONDS = 120
_MELTING_C = 660  # of aluminium; an absurd current stops here and does not overflow
_TYPICAL_HEADROOM = 0.6  # the share of the starting headroom at which cooling's chord is taken


@kernel
def track_temperatures(
    spans: Records,
    critical: Ints,
    constants: Doubles,
    weather: Floats,
    currents: Floats,
    step: int,
    step_seconds: float,
    temperatures: Floats,
    tracked_steps: Ints,
    terms: Floats,
) -> None:
    """Advance each line by one step at its critical span, and fill in its terms; NaN if it is off."""
    substeps = math.ceil(step_seconds / _SUBSTEP_SECONDS)
    for line in range(len(currents)):
        span, capacity, per_kelvin = spans[critical[line]], constants[line, 0], constants[line, 2]
        if np.isnan(currents[line] + capacity):
            terms[line].fill(np.nan)
            continue
        air, speed, attack, sun = weather_at(span, weather, step * step_seconds)
        now = temperatures[line]
        if tracked_steps[line] != step - 1 and not now > span.maximum:
            now = span.maximum
        joule = np.float64(currents[line]) ** 2 / span.conductance
        for _ in range(substeps):
            lost = cooling(span, now, air, speed, attack)
            gain = joule * (1 - per_kelvin * (span.maximum - now)) + span.intake * sun - lost
            slope = cooling(span, now + f32(1), air, speed, attack) - lost - joule * per_kelvin
            decay = max(slope * step_seconds / substeps / capacity, -20.0)
            share = -math.expm1(-decay) / decay if abs(decay) > 1e-6 else 1.0
            now = f32(min(now + gain * share * step_seconds / substeps / capacity, _MELTING_C))
        temperatures[line], tracked_steps[line] = now, step
        _fill_terms(terms[line], span, now, air, span.intake * sun)


@inline
def _fill_terms(terms: Floats, span: Any, temperature: Single, air: Single, absorbed: Single) -> None:
    maximum, wire, zero_celsius = span.maximum, wire_of(span), f32(273)
    chord = f32(max(_TYPICAL_HEADROOM * (maximum - temperature), 1))
    calm = cooling(span, maximum, air, f32(0), f32(0))
    rise = max(maximum - air, f32(1))
    radiated = radiation(wire, maximum, air, zero_celsius) * (maximum - air)
    terms[_HEADROOM] = maximum - temperature
    terms[_CALM_HEAT] = calm - absorbed
    terms[_CALM_SLOPE] = (calm - cooling(span, maximum - chord, air, f32(0), f32(0))) / chord
    # Forced convection is proportional to the rise, so its slope follows from the net cooling.
    terms[_WINDY_SLOPE] = (
        radiation(wire, maximum, maximum - chord, zero_celsius) + (absorbed - radiated) / rise
    )
    terms[_SLOPE_PER_HEAT] = 1 / rise


@kernel
def emergency_samples(
    joint: Floats, constants: Doubles, terms: Floats, durations: Doubles, step_seconds: float
) -> Floats:
    """(lines, durations, samples) currents that reach the maximum temperature within so many seconds."""
    count = joint.shape[2]
    ratings = np.empty((len(joint), len(durations), count), np.float32)
    work = np.empty((3, count), np.float32)
    guess, spare, cost = work[0], work[1], work[2]
    for line in range(len(joint)):
        if np.isnan(terms[line, _HEADROOM] + joint[line, 0, 0]):
            ratings[line].fill(np.nan)
            continue
        capacity, conductance = constants[line, 0], f32(constants[line, 1])
        for index, seconds in enumerate(durations):
            heat = ratings[line, index]
            heat.fill(0)
            # The current's own heat slows the decay, as resistance rises: three passes settle that.
            for _ in range(3):
                for k in range(count):
                    guess[k], heat[k], spare[k], cost[k] = heat[k], np.inf, terms[line, _HEADROOM], 0
                for lead in range(math.ceil(seconds / step_seconds)):
                    warming = f32(min(step_seconds, seconds - lead * step_seconds) / capacity)
                    _advance(
                        heat, guess, spare, cost, joint[line, lead], terms[line], constants[line], warming
                    )
            for k in range(count):
                heat[k] = np.sqrt(heat[k] * conductance)
    return ratings


@inline
def _advance(
    heat: Floats,
    guess: Floats,
    spare: Floats,
    cost: Floats,
    steady: Floats,
    terms: Floats,
    constants: Doubles,
    warming: Single,
) -> None:
    """Through a stretch in which a W/m adds `warming` kelvin. Headroom is `spare` − `cost` × Joule heat.

    `heat` falls to the Joule heat, at the maximum temperature, that leaves none at the stretch's end.
    """
    resistance, per_kelvin = f32(1 / constants[1]), f32(constants[2])
    calm_slope, windy_slope, slope_per_heat = terms[_CALM_SLOPE], terms[_WINDY_SLOPE], terms[_SLOPE_PER_HEAT]
    # A steady rating of 0 hides how far the weather alone overheats the conductor.
    deficit = min(terms[_CALM_HEAT], f32(0))
    for k in range(len(heat)):
        net = steady[k] * steady[k] * resistance if steady[k] > 0 else deficit
        slope = max(calm_slope, windy_slope + slope_per_heat * net)
        decay = max((slope - per_kelvin * guess[k]) * warming, f32(-20))
        kept = exp2(decay * f32(-math.log2(math.e)))
        share = (f32(1) - kept) / decay if abs(decay) > f32(0.01) else f32(1) - f32(0.5) * decay
        spare[k] = spare[k] * kept + share * warming * net
        cost[k] = cost[k] * kept + share * warming
        heat[k] = min(heat[k], max(spare[k] / cost[k], f32(0)))
