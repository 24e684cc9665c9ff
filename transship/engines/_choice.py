"""Which engine solves a round. Each is imported, and so compiled, only when it is chosen."""

from transship._network import Round, Solution
from transship._run import Run


def solve_round(request: Round, run: Run) -> Solution:
    """A feasible flow and potential, within `request.eps` unless time runs out or the engine stalls."""
    if run.method == "paper":
        from transship.engines import _sherman

        return _sherman.solve(request, run)
    if run.method == "simplex" or not request.instance.network.plain:
        from transship.engines import _simplex

        return _simplex.solve(request, run)
    from transship.engines import _halpern

    return _halpern.solve(request, run)
