"""AMPL's round, trunc and precision, as functions of formulas."""

from gnep._autodiff import Formulas, elementwise, where

_sign, _floor, _abs, _fmod = map(elementwise, ("sign", "floor", "fabs", "fmod"))
_less, _equal, _maximum = map(elementwise, ("less", "equal", "maximum"))
_power, _log10 = map(elementwise, ("power", "log10"))
#: From here on every float is a whole number, and has nothing to round.
_ALL_WHOLE = 2.0**52


def whole_part(x: Formulas) -> Formulas:
    return _sign(x) * _floor(_abs(x))


def to_places(x: Formulas, places: Formulas) -> Formulas:
    """The nearest number with so many decimal places. A tie goes to the even digit."""
    up, down = _scales(places)
    size = _abs(x) * up / down
    return where(_less(size, _ALL_WHOLE), _sign(x) * _nearest(size) * down / up, x)


def truncated(x: Formulas, places: Formulas) -> Formulas:
    """x without the digits after so many decimal places."""
    up, down = _scales(places)
    size = _abs(x) * up / down
    # The floor would not do: 0.29 * 100 is just below 29.
    nearest = _nearest(size)
    kept = nearest - _less(_abs(x), nearest * down / up)
    return where(_less(size, _ALL_WHOLE), _sign(x) * kept * down / up, x)


def to_digits(x: Formulas, digits: Formulas) -> Formulas:
    """The nearest number with so many significant digits, where none means all."""
    leading = _floor(_log10(_abs(x) + _equal(x, 0.0)))
    return where(_less(digits, 1.0), x, to_places(x, whole_part(digits) - 1 - leading))


def _scales(places: Formulas) -> tuple[Formulas, Formulas]:
    """10**places as a fraction, because negative powers of ten are not exact."""
    whole = whole_part(places)
    # The kernel's power may be off in its last bits.
    up, down = (_nearest(_power(10.0, _maximum(n, 0.0))) for n in (whole, -whole))
    return up, down


def _nearest(size: Formulas) -> Formulas:
    above = _floor(size + 0.5)
    return above - _equal(above - size, 0.5) * _fmod(above, 2.0)
