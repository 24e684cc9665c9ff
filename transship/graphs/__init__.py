"""Algorithms on a `Network`: shortest paths, forests, cycles, components, partitions and feasible pairs.

It imports `model` and `runtime`.
"""
