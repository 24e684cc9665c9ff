"""Minimum-cost flow on graphs: the public call, the adapters for each kind of graph, and the result.

Imports point down this list: `networkx`, the public call, `undirected`, `capacitated`, `bourgain`, the
problem, its check and its result. All may import the core.
Only `bourgain` imports from `geometric`.
"""
