"""The front end for general graphs. Private: the public names are in `transship`."""
