"""A checked problem: the points and their cost, the masses and their rule."""
