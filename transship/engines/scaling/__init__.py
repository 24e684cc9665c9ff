"""Cost scaling (Goldberg and Tarjan): `_solve` runs `_phases` as `_schedule` says.

It imports `simplex`, which makes its answers exact, and `graphs`, `model` and `runtime`.
"""
