"""How the simplex says that there is no optimum. Both proofs are in the network's own numbers."""

from transship.runtime._errors import InfeasibleError, UnboundedError


class UnmetDemand(InfeasibleError):
    """The nodes in `cut` demand more than can enter them, or supply more than can leave."""


class NegativeCycle(UnboundedError):
    """The arcs in `cycle` have no capacity and a negative total cost."""
