"""Reads delimited text, workbooks and .npy arrays into a `Table`: cells that know their line and column.

`_layout.read_table` is the way in. What the columns mean is left to `points/` and `graphs/`, so this may
import only the modules directly under `files/`, and `runtime`.
"""
