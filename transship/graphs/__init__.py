"""Algorithms on a `Network`: shortest paths, forests, cycles, components, partitions and feasible pairs.

`_exact` holds a problem in integers of any size, and checks its optimum.

It imports `model` and `runtime`.
"""
