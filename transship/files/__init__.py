"""Reads files into arrays and graphs, and writes output files. A reader returns or raises, and never warns.

`_source` opens, decompresses and decodes, and `_formats` names the format. `tables/` finds the cells in a
file, and `points/`, `graphs/` and `matrices/` give them their meaning, by the names in `_names`. `_output`
writes. It may import `model` and `runtime`, and knows no solver.
"""
