from tests.stress.families import FAMILIES, sample
from tests.stress.report import has_fault, report, stress


def test_a_slice_has_no_fault():
    rare = [(family, seed) for family, (weight, _) in FAMILIES.items() if weight < 50 for seed in range(2)]
    rows = stress(sample(4_000, seed=1) + rare)
    assert not has_fault(rows), report(rows)
