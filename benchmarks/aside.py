"""The wide benchmark's rows that were kept aside.

They are measured as those of the tuning set are, but have other shapes, and no rule is tuned on them.
"""

from benchmarks.harness import Bench
from benchmarks.wide import modules
from benchmarks.wide.cases import measure

IS_RANKED = True


def run(bench: Bench) -> None:
    measure(bench, [case for module in modules() for case in module.ASIDE])
