"""Engines that augment along shortest paths. Each suits some networks only, and gives up on the others.

`_solve` runs the searches of `_search`, one path at a time. `_primal_dual` sends on all tight arcs at once.
It imports `scaling` and `simplex`, and `graphs`, `model` and `runtime`.
"""
