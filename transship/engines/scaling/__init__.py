"""Cost scaling (Goldberg and Tarjan): `_solve` runs `_phases`, each of which refines a residual graph.

It imports `simplex`, which makes its answers exact, and `graphs`, `model` and `runtime`.
"""
