"""Each method beside a naive NumPy twin of its paper's algorithm.

Refits and restarts can rescue the answer of a broken method, so these tests compare
the iterates. The twins use the papers' units: ``‖y - A x‖² / 2 + τ c(x)``. They follow
the papers with ``plain=True``. A comment marks each thing that the default adds.
"""
