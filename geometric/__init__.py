"""The front end for point sets. Private: the public names are in `transship`."""
