"""The heat balance of one conductor under either standard, and its steady rating."""

from dataclasses import dataclass

import numpy as np

from ampcast.physics import cigre601, ieee738
from ampcast.physics.conductor import Conductor
from ampcast.physics.units import (
    Ampere,
    Celsius,
    Metre,
    MetrePerSecond,
    Radian,
    Standard,
    WattPerMetre,
    WattPerSquareMetre,
)

EQUATIONS = {"ieee738": ieee738, "cigre601": cigre601}


@dataclass(frozen=True)
class Conditions:
    """What a span is exposed to. `attack` is any angle between the wind and the span's axis."""

    air: Celsius
    speed: MetrePerSecond
    attack: Radian
    sun: WattPerSquareMetre
    altitude: Metre = 0


@dataclass(frozen=True)
class HeatTerms:
    """The weather's part in the balance."""

    convective: WattPerMetre
    radiative: WattPerMetre
    solar: WattPerMetre

    @property
    def net_cooling(self) -> WattPerMetre:
        return self.convective + self.radiative - self.solar


def fold(angle: Radian) -> Radian:
    """An angle between two axes, brought into 0 … π/2."""
    return np.abs(angle - np.pi * np.rint(angle / np.pi))


def heat_terms(
    conductor: Conductor, surface: Celsius, at: Conditions, standard: Standard = "ieee738"
) -> HeatTerms:
    """q_c, q_r and q_s of a conductor at the given temperature."""
    equations = EQUATIONS[standard]
    return HeatTerms(
        equations.convective_cooling(conductor, surface, at.air, at.speed, fold(at.attack), at.altitude),
        equations.radiative_cooling(conductor, surface, at.air),
        conductor.absorptivity * conductor.diameter * np.maximum(at.sun, 0),
    )


def steady_rating(
    conductor: Conductor, maximum: Celsius, at: Conditions, standard: Standard = "ieee738"
) -> Ampere:
    """The current that holds one conductor at its maximum temperature; 0 where the weather alone does."""
    cooling = heat_terms(conductor, maximum, at, standard).net_cooling
    return np.sqrt(np.maximum(cooling, 0) / conductor.resistance(maximum))
