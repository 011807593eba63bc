"""How finely a file prints a column of numbers, as told by the numbers themselves."""

import numpy as np

from gridtoll.kernels import Floats

_MOST_DECIMALS = 12


def rounding_errors(values: Floats) -> Floats:
    """[value] The most by which each can have been rounded: half of its last printed digit.

    A file prints a fixed number of decimals or of significant digits, and may drop trailing zeros,
    so most values show the format and some show less. Both counts are therefore taken from a high
    quantile, and each value has the one that leaves it fewer decimals. 0 and 1 are set values, and
    show nothing.
    """
    computed = values[(values != 0) & (values != 1)]
    if not len(computed):
        return np.zeros(len(values))
    decimals = np.full(len(computed), _MOST_DECIMALS)
    for count in reversed(range(_MOST_DECIMALS)):
        decimals[np.abs(computed.round(count) - computed) <= 1e-14 * np.abs(computed)] = count
    most_decimals = np.quantile(decimals, 0.75, method="higher")
    # With fixed decimals the largest values have the most significant digits.
    most_significant = np.quantile(decimals + _whole_digits(computed), 0.99, method="higher")
    shown = np.minimum(most_decimals, most_significant - _whole_digits(values))
    return np.asarray(0.5 * 10.0 ** -np.maximum(shown, 0))


def _whole_digits(values: Floats) -> Floats:
    """[value] The count of digits before the decimal point; below 1, minus the zeros that follow
    it."""
    return np.asarray(np.floor(np.log10(np.maximum(np.abs(values), 1e-30))) + 1)
