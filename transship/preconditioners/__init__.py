"""Preconditioners for the tuned engine that need no coordinates. Private.

`_cholesky` and `_elimination` are the approximate Cholesky factor. `_rows` and `_clusters` are the multigrid
cycle on which "quadtree" and "bourgain" build. May import `graphs`, `model` and `runtime`.
"""
