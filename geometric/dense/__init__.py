"""Solves on all pairs at once, and by sorting on a line. Small calls, small pairs and the drop-ins come here.

It imports `problem`, `costs`, `search` and the engines for matrices.
"""
