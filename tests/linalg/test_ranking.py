"""Rankings against a stable sort."""

import numpy as np

from skprox._linalg.ranking import largest


def test_the_largest_values_keep_their_order_in_a_tie():
    values = np.random.default_rng(0).integers(5, size=300)
    expected = sorted(range(300), key=lambda j: -values[j])
    for count in 0, 1, 100, 300, 301:
        assert largest(values, count).tolist() == expected[:count]
