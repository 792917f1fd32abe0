"""Root finding on whole arrays.

SciPy's vectorised solver takes milliseconds to set up, which is more than a whole power may take.
"""

from collections.abc import Callable

import numpy as np

from ...numerics import FloatArray, Values

_MOST_STEPS = 200


def crossing(
    function: Callable[[FloatArray], Values],
    inside: tuple[Values, Values],
    outside: tuple[Values, Values],
    tolerance: Values,
) -> FloatArray:
    """Find the root between two (point, value) pairs, by the method of Anderson and Björck.

    Where both points are the same, that point is the answer. A linear function takes one call.
    The caller silences NumPy's warnings about division.
    """
    (kept, f_kept), (last, f_last) = inside, outside
    for count in range(_MOST_STEPS):
        share = f_last / (f_last - f_kept)
        step = np.where(np.isfinite(share), share, 0.5) * (last - kept)
        guess = last - step
        if count and (np.abs(step) <= tolerance).all():
            break
        f_guess = function(guess)
        same_side = (f_guess > 0) == (f_last > 0)
        shrink = 1 - f_guess / f_last
        f_kept = np.where(same_side, f_kept * np.where(shrink > 0, shrink, 0.5), f_last)
        kept, last, f_last = np.where(same_side, kept, last), guess, f_guess
    return np.asarray(guess)
