"""Reads graphs and their supplies.

Each format has a module that gives `Arcs`, and `_graph` picks the format and builds the `Graph`. It may
import `tables/`, the modules directly under `files/`, `model` and `runtime`.
"""
