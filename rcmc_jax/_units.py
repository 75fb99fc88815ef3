"""Energy units, and the two constants of an Eyring rate."""

from ._arrays import Array
from ._errors import InputError

_BOLTZMANN, _PLANCK, _AVOGADRO = 1.380649e-23, 6.62607015e-34, 6.02214076e23

_JOULES = {
    "kJ/mol": 1e3 / _AVOGADRO,
    "kcal/mol": 4184.0 / _AVOGADRO,
    "eV": 1.602176634e-19,
    "hartree": 4.3597447222060e-18,
}
REDUCED = "reduced"
UNITS = (*_JOULES, REDUCED)


def canonical_unit(unit: str) -> str:
    for known in UNITS:
        if isinstance(unit, str) and unit.strip().lower() == known.lower():
            return known
    raise InputError(f"The unit {unit!r} is unknown; use one of {', '.join(UNITS)}.")


def thermal_energy(temperature: Array, unit: str) -> Array:
    """Return k_B T in `unit`. A reduced temperature is k_B T itself."""
    return temperature if unit == REDUCED else temperature * (_BOLTZMANN / _JOULES[unit])


def attempt_frequency(temperature: Array, unit: str) -> Array:
    """Return k_B T / h, per second. Reduced units have k_B = h = 1."""
    return temperature if unit == REDUCED else temperature * (_BOLTZMANN / _PLANCK)
