"""`X` behind one interface. Nothing here knows of penalties or iterations.

Vectors are the rows of 2-D arrays, one row per target, in double precision:
coefficients are ``(n_targets, p)``, as `coef_` is, and data are ``(n_targets, n)``.
"""
