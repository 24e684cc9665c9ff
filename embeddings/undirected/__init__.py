"""The front end for undirected graphs without capacities.

It imports `bourgain`, the problem and its result, and the core.
"""
