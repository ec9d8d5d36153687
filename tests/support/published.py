"""Figures from the papers that several tests share."""

import numpy as np

# Girya (2010): the absorption coefficients of a 6 kV motor's three windings.
GIRYA_YEARS = np.array([1983, 1987, 1992, 1996, 2000, 2004, 2008])
GIRYA_VALUES = {
    "C1-C4": [3.12, 4.17, 3.0, 3.1, 2.5, 2.3, 2.3],
    "C2-C5": [3.07, 4.33, 3.0, 2.9, 2.5, 2.5, 2.4],
    "C3-C6": [3.14, 3.57, 2.8, 3.25, 2.5, 2.5, 2.3],
}
GIRYA_LIMIT = 1.3
