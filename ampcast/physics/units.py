"""Names that give a quantity its unit. Each stands for a number or an array of numbers."""

from typing import Any, Literal, TypeAlias

# numpy's stubs cannot say "a float for floats, an array for arrays" without an overload on every equation.
Quantity: TypeAlias = Any

Ampere: TypeAlias = Quantity
Celsius: TypeAlias = Quantity
JoulePerMetreKelvin: TypeAlias = Quantity
KilogramPerCubicMetre: TypeAlias = Quantity
Metre: TypeAlias = Quantity
MetrePerSecond: TypeAlias = Quantity
OhmPerMetre: TypeAlias = Quantity
PascalSecond: TypeAlias = Quantity
Radian: TypeAlias = Quantity
Second: TypeAlias = Quantity
Unitless: TypeAlias = Quantity
WattPerMetre: TypeAlias = Quantity
WattPerMetreKelvin: TypeAlias = Quantity
WattPerSquareMetre: TypeAlias = Quantity

Standard = Literal["ieee738", "cigre601"]

ZERO_CELSIUS = 273.15
