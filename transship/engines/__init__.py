"""Engines, one to a folder. Each turns a `Round` into a feasible flow and a feasible potential.

They import `graphs`, `model` and `runtime`, and may build on `simplex` and `scaling`.
`driver` chooses among them.
"""
