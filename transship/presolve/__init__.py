"""The presolve: shrinks an instance without changing its optimum, maps a start down and an answer up.

`_presolve` lists the steps. It may import the engines and what they import.
"""
