"""Shrinks a network with limits to its junctions, for another engine to solve.

It may import `simplex` and what that imports.
"""
