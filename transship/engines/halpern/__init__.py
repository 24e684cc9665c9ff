"""The tuned engine: a preconditioned primal-dual iteration, which is not the paper's algorithm.

`_solve` is for plain networks and `_clamped` for limits. It may import `simplex` and what that imports.
"""
