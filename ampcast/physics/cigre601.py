"""The heat terms of CIGRE Technical Brochure 601, for stranded conductors."""

import numpy as np

from ampcast.physics.conductor import Conductor
from ampcast.physics.ieee738 import air_density
from ampcast.physics.units import (
    ZERO_CELSIUS,
    Celsius,
    Metre,
    MetrePerSecond,
    PascalSecond,
    Radian,
    Unitless,
    WattPerMetre,
    WattPerMetreKelvin,
    WattPerSquareMetre,
)

GRAVITY = 9.807
AIR_SPECIFIC_HEAT = 1005
STEFAN_BOLTZMANN = 5.6704e-8


def air_viscosity(film: Celsius) -> PascalSecond:
    """Dynamic viscosity μ_f."""
    return 1.7239e-5 + 4.635e-8 * film - 2.03e-11 * film**2


def air_conductivity(film: Celsius) -> WattPerMetreKelvin:
    """Thermal conductivity λ_f."""
    return 2.368e-2 + 7.23e-5 * film - 2.763e-8 * film**2


def is_rough(conductor: Conductor) -> bool:
    """Whether the roughness R_s is above 0.05. Unknown strands count as smoother, which cools less."""
    strand = conductor.strand_diameter_mm or 0
    return strand / (2 * (conductor.diameter_mm - strand)) > 0.05


def forced_nusselt(reynolds: Unitless, rough: bool) -> Unitless:
    """Nu_90 = B·Reⁿ. The brochure's table ends at Re = 50,000; its last row is continued, not capped."""
    turbulent = 0.048 * reynolds**0.8 if rough else 0.178 * reynolds**0.633
    return np.select([reynolds >= 2650, reynolds >= 100], [turbulent, 0.641 * reynolds**0.471], 0 * reynolds)


def angle_factor(attack: Radian) -> Unitless:
    """Nu_δ / Nu_90, for wind from 0 (along the span) to π/2 (across it)."""
    sine = np.sin(attack)
    return 0.42 + np.where(attack <= np.radians(24), 0.68 * sine**1.08, 0.58 * sine**0.9)


def natural_nusselt(rayleigh: Unitless, inclination: Radian = 0) -> Unitless:
    """Nu_nat = A·(Gr·Pr)ᵐ, lowered on a slope."""
    ranges = [rayleigh >= 1e7, rayleigh >= 1e4, rayleigh >= 1e2]
    factor, power = (
        np.select(ranges, [0.125, 0.48, 0.85], 1.02),
        np.select(ranges, [0.333, 0.25, 0.188], 0.148),
    )
    return factor * rayleigh**power * (1 - 1.76e-6 * np.degrees(inclination) ** 2.5)


def convective_cooling(
    conductor: Conductor,
    surface: Celsius,
    air: Celsius,
    speed: MetrePerSecond,
    attack: Radian,
    altitude: Metre,
    inclination: Radian = 0,
) -> WattPerMetre:
    """P_c, by the greater of forced and natural convection; negative where the air is the warmer."""
    film = (surface + air) / 2
    kinematic_viscosity = air_viscosity(film) / air_density(film, altitude)
    reynolds = speed * conductor.diameter / kinematic_viscosity
    buoyancy = GRAVITY * np.abs(surface - air) / (film + ZERO_CELSIUS)
    grashof = conductor.diameter**3 * buoyancy / kinematic_viscosity**2
    prandtl = AIR_SPECIFIC_HEAT * air_viscosity(film) / air_conductivity(film)
    forced = forced_nusselt(reynolds, is_rough(conductor)) * angle_factor(attack)
    nusselt = np.maximum(forced, natural_nusselt(grashof * prandtl, inclination))
    return np.pi * air_conductivity(film) * (surface - air) * nusselt


def radiative_cooling(conductor: Conductor, surface: Celsius, air: Celsius) -> WattPerMetre:
    """P_r, the heat that the conductor radiates to its surroundings."""
    fourth_powers = (surface + ZERO_CELSIUS) ** 4 - (air + ZERO_CELSIUS) ** 4
    return np.pi * conductor.diameter * STEFAN_BOLTZMANN * conductor.emissivity * fourth_powers


def clear_sky_irradiance(
    up: Unitless, incidence_sine: Unitless, altitude: Metre, albedo: Unitless = 0.1, clearness: Unitless = 1.0
) -> WattPerSquareMetre:
    """I_T: direct, diffuse and reflected sun on the conductor, `up` being the sine of the sun's altitude.

    With `incidence_sine = up` and no albedo, it is the irradiance on level ground.
    """
    risen = np.maximum(up, 0.0)
    at_sea_level = clearness * 1280 * risen / (risen + 0.314)
    direct = (up > 0) * (at_sea_level + 1.4e-4 * altitude * (1367 - at_sea_level))
    diffuse = np.maximum(430.5 - 0.3288 * direct, 0.0) * risen
    reflected = np.pi / 2 * albedo * (direct * risen + diffuse)
    return np.maximum(direct * incidence_sine + diffuse + reflected, 0.0)
