"""Reads point clouds (`_points`) and grids of masses (`_grid`) from tables, scans, meshes and images.

`_inputs` reads several files that are to be compared. It may import `tables/`, the modules directly under
`files/`, and `runtime`.
"""
