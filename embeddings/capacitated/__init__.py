"""The front end for one-way arcs, capacities, lower bounds and negative costs.

It imports the problem and its result, and the core.
"""
