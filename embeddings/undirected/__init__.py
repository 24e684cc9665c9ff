"""The front end for undirected graphs without capacities, and its exact reductions.

It imports `bourgain`, the problem and its result, and the core.
"""
