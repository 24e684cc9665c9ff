"""Reading and writing files: the layers that all formats share, then points and grids."""
