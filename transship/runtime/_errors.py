"""The exceptions and warnings that users see."""

from collections.abc import Hashable, Sequence


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""

    __module__ = "transship"


class InfeasibleError(InputError):
    """No flow meets the supplies.

    `cut` is the proof: a set of nodes with more supply than the edges leaving it can carry,
    or more demand than the edges entering it can.
    """

    __module__ = "transship"

    def __init__(self, message: str, cut: Sequence[Hashable] = ()) -> None:
        super().__init__(message)
        self.cut = cut


class UnboundedError(InputError):
    """The cost can be made as low as one likes.

    `cycle` is the proof: the input positions of the edges of a cycle of negative cost
    and unlimited capacity, in order.
    """

    __module__ = "transship"

    def __init__(self, message: str, cycle: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.cycle = cycle


class ConvergenceWarning(UserWarning):
    """The solve ended above `eps`. The answer is feasible and its gap is true."""

    __module__ = "transship"


def failed_check() -> RuntimeError:
    """For an answer that the check at the exit rejects and nothing can replace. No input should do this."""
    return RuntimeError(
        "the answer failed its check, which is a fault in transship: please report this input"
    )
