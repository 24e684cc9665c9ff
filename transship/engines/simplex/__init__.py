"""The network simplex: `_solve` on any network, `_dense` on a small bipartite one, `_refinement` in integers.

It imports `graphs`, `model` and `runtime`.
"""
