"""A number with its interval, or a limit, in words and in TeX."""

import numpy as np

from astroclump.io.records import Interval
from astroclump.physics.numerics import Floats

#: So many significant digits, or a format such as ".2f".
Form = int | str


def rounded(value: float, form: Form = 3) -> str:
    """Format a number, without an exponent for everyday sizes."""
    if isinstance(form, str):
        return format(value, form)
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{form}g}"
    return f"{value:.{_decimals(value, form)}f}"


def limit_sign(low: float, high: float) -> str:
    """Return < or > if an interval is only a limit."""
    return "<" if low == 0 else ">" if high == np.inf else ""


def quoted(value: Floats, low: Floats, high: Floats) -> Floats:
    """Return the number to show: for a limit, the end that includes every error."""
    return np.select([np.equal(low, 0), np.equal(high, np.inf)], [high, low], value)[()]


def span(low: float, high: float, form: Form = 3, *, may_be_zero: bool = False) -> str:
    """Return the ends of an interval, or a limit; nothing if they are not known."""
    has_low, has_high = np.isfinite(low) and (low or may_be_zero), np.isfinite(high)
    if has_low and has_high:
        return f"{rounded(low, form)} to {rounded(high, form)}"
    if has_low:
        return f"over {rounded(low, form)}"
    return f"under {rounded(high, form)}" if has_high else ""


def in_words(
    interval: Interval,
    form: Form = 3,
    *notes: str,
    unit: str = "",
    may_be_zero: bool = False,
) -> str:
    """Return a value with its interval and any notes in brackets, or a limit.

    An interval from zero is an upper limit, unless zero is a value like any other.
    """
    value, low, high = interval
    sign, ends = "", span(low, high, form, may_be_zero=may_be_zero)
    errors = ends and f"{'68%' if np.isfinite(low + high) else '84%'}: {ends}"
    if not may_be_zero and (sign := limit_sign(low, high)):
        value, errors = quoted(*interval), f"{'lower' if low else 'upper'} limit"
    remarks = "; ".join(filter(None, [errors, *notes]))
    return " ".join(
        filter(None, [sign, rounded(value, form), unit, remarks and f"({remarks})"])
    )


def as_tex(interval: Interval) -> str:
    """Return a value with its errors, or a limit, as the inside of a formula."""
    value, low, high = interval
    if sign := limit_sign(low, high):
        return sign + plain_digits(quoted(*interval), 2)
    up, down = high - value, value - low
    if not 0 < up + down < np.inf:
        return plain_digits(value, 3)
    form = f".{_decimals(min(up, down) or up + down, 2)}f"
    return f"{value:{form}}^{{+{up:{form}}}}_{{-{down:{form}}}}"


def plain_digits(value: float, form: Form) -> str:
    """Format a number without any exponent, which TeX would set as a product."""
    return rounded(
        value, form if isinstance(form, str) else f".{_decimals(value, form)}f"
    )


def _decimals(value: float, digits: int) -> int:
    is_sized = 0 < abs(value) < np.inf
    return max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0) if is_sized else 0
