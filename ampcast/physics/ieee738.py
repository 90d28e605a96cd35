"""The heat terms of IEEE Std 738, with the standard's own rounded constants."""

import numpy as np

from ampcast.physics.conductor import Conductor
from ampcast.physics.units import (
    Celsius,
    KilogramPerCubicMetre,
    Metre,
    MetrePerSecond,
    PascalSecond,
    Radian,
    Unitless,
    WattPerMetre,
    WattPerMetreKelvin,
    WattPerSquareMetre,
)


def air_density(film: Celsius, altitude: Metre) -> KilogramPerCubicMetre:
    """ρ_f, at the film temperature: the mean of the surface's and the air's. CIGRE TB 601 has the same."""
    return (1.293 - 1.525e-4 * altitude + 6.379e-9 * altitude**2) / (1 + 0.00367 * film)


def air_viscosity(film: Celsius) -> PascalSecond:
    """Dynamic viscosity μ_f."""
    return 1.458e-6 * (film + 273) ** 1.5 / (film + 383.4)


def air_conductivity(film: Celsius) -> WattPerMetreKelvin:
    """Thermal conductivity k_f."""
    return 2.424e-2 + 7.477e-5 * film - 4.407e-9 * film**2


def reynolds_number(conductor: Conductor, film: Celsius, speed: MetrePerSecond, altitude: Metre) -> Unitless:
    """N_Re, with no upper bound."""
    return conductor.diameter * air_density(film, altitude) * speed / air_viscosity(film)


def angle_factor(attack: Radian) -> Unitless:
    """K_angle, for wind from 0 (along the span) to π/2 (across it)."""
    return 1.194 - np.cos(attack) + 0.194 * np.cos(2 * attack) + 0.368 * np.sin(2 * attack)


def low_wind_convection(reynolds: Unitless, surface: Celsius, air: Celsius) -> WattPerMetre:
    """q_c1, for wind across the span."""
    return (1.01 + 1.35 * reynolds**0.52) * air_conductivity((surface + air) / 2) * np.abs(surface - air)


def high_wind_convection(reynolds: Unitless, surface: Celsius, air: Celsius) -> WattPerMetre:
    """q_c2, for wind across the span."""
    return 0.754 * reynolds**0.6 * air_conductivity((surface + air) / 2) * np.abs(surface - air)


def natural_convection(conductor: Conductor, surface: Celsius, air: Celsius, altitude: Metre) -> WattPerMetre:
    """q_cn, in still air."""
    density = air_density((surface + air) / 2, altitude)
    return 3.645 * np.sqrt(density) * conductor.diameter**0.75 * np.abs(surface - air) ** 1.25


def convective_cooling(
    conductor: Conductor,
    surface: Celsius,
    air: Celsius,
    speed: MetrePerSecond,
    attack: Radian,
    altitude: Metre,
) -> WattPerMetre:
    """q_c, the greatest of the three; negative where the air is the warmer."""
    reynolds = reynolds_number(conductor, (surface + air) / 2, speed, altitude)
    across = np.maximum(
        low_wind_convection(reynolds, surface, air), high_wind_convection(reynolds, surface, air)
    )
    natural = natural_convection(conductor, surface, air, altitude)
    return np.sign(surface - air) * np.maximum(angle_factor(attack) * across, natural)


def radiative_cooling(conductor: Conductor, surface: Celsius, air: Celsius) -> WattPerMetre:
    """q_r, the heat that the conductor radiates to its surroundings."""
    fourth_powers = ((surface + 273) / 100) ** 4 - ((air + 273) / 100) ** 4
    return 17.8 * conductor.diameter * conductor.emissivity * fourth_powers


def clear_sky_irradiance(up: Unitless, incidence_sine: Unitless, altitude: Metre) -> WattPerSquareMetre:
    """Q_se · sin θ: sun on the conductor in a clear atmosphere, `up` being the sine of the sun's altitude."""
    h = np.degrees(np.arcsin(np.minimum(np.maximum(up, 0.0), 1.0)))
    upper_terms = 3.46921e-2 + h * (-3.61118e-4 + h * (1.94318e-6 - 4.07608e-9 * h))
    at_sea_level = -42.2391 + h * (63.8044 + h * (-1.922 + h * upper_terms))
    return np.maximum(at_sea_level, 0.0) * (1 + altitude * (1.148e-4 - 1.108e-8 * altitude)) * incidence_sine
