"""How finely a file prints a column of numbers, as told by the numbers themselves."""

import numpy as np

from gridtoll.kernels import Floats

_MOST_DECIMALS = 12


def rounding_errors(values: Floats) -> Floats:
    """[value] Half of its last printed digit.

    A file prints a fixed number of decimals or of significant digits, and may drop trailing zeros,
    so most values show the format and some show less. 0 and 1 are set values, and show nothing.
    """
    telling = values[(values != 0) & (values != 1)]
    if not len(telling):
        return np.zeros(len(values))
    decimals = np.full(len(telling), _MOST_DECIMALS)
    for count in reversed(range(_MOST_DECIMALS)):
        decimals[np.abs(telling.round(count) - telling) <= 1e-14 * np.abs(telling)] = count
    most_decimals = np.quantile(decimals, 0.75, method="higher")
    # With fixed decimals the largest values have the most significant digits.
    most_significant = np.quantile(decimals + _whole_digits(telling), 0.99, method="higher")
    shown = np.minimum(most_decimals, most_significant - _whole_digits(values))
    return np.asarray(0.5 * 10.0 ** -np.maximum(shown, 0))


def _whole_digits(values: Floats) -> Floats:
    """Before the decimal point; negative for each zero that follows it."""
    return np.asarray(np.floor(np.log10(np.maximum(np.abs(values), 1e-30))) + 1)
