"""Engines: each turns a `Round` into a feasible flow and a feasible potential. Private."""
