"""Reads delimited text, workbooks and arrays into a `Table`: cells that know their line and column.

`_layout.read_table` is the way in. `_dialect` settles the separator and the comments, `_header` the header,
and `_delimited` has pandas parse the rest. `_roles` holds the rules for columns that all readers share. This
may import the modules directly under `files/`, `model` and `runtime`.
"""
