"""The network simplex: `_solve` on any network, and `_dense` on a small complete bipartite one.

It imports `graphs`, `model` and `runtime`.
"""
