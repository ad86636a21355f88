"""Numbers that a program passes in from its own arithmetic, where a seventh decimal is noise."""

from fractions import Fraction

from tieline_core.errors import Fault, InputError
from tieline_core.units import PTDF_ONE, Number, to_micros, to_ptdf


def nearest_micros(place: str, value: Number) -> int:
    try:
        return to_micros(value if isinstance(value, str | int) else f"{value:.6f}")
    except (ValueError, TypeError) as error:
        why = str(error) if isinstance(error, ValueError) else f"{value!r} is not a number"
        raise InputError([Fault(place, why)]) from None


def fraction(place: str, value: Number) -> Fraction:
    """To twelve decimals."""
    try:
        return Fraction(to_ptdf(value), PTDF_ONE)
    except ValueError as error:
        raise InputError([Fault(place, str(error))]) from None
