"""Cost scaling against SciPy's LP and the simplex, and its answers before the end."""

import threading
import warnings

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linprog
from scipy.sparse import coo_array

import transship
from benchmarks.families import (
    FAMILIES,
    crossed_lattice,
    random_graph,
    with_narrow_cut,
    with_negative_cycle,
    with_sink_cut_off,
    with_slack_node,
)
from benchmarks.graphs import solve
from benchmarks.inputs import balanced, expander
from tests.stress.report import has_fault, report, stress
from transship.engines.halpern import _clamped
from transship.engines.scaling import _solve as scaling
from transship.graphs._hops import has_long_paths
from transship.model import _run
from transship.model._network import Network
from transship.model._run import stop_request


def by_lp(arcs, supply):
    edges = np.arange(len(arcs.tails))
    entries = np.repeat([1.0, -1.0], len(edges)), (np.r_[arcs.tails, arcs.heads], np.tile(edges, 2))
    limits = np.c_[0 * edges, np.full(len(edges), np.inf) if arcs.capacities is None else arcs.capacities]
    return linprog(
        arcs.costs, A_eq=coo_array(entries, (len(supply), len(edges))), b_eq=supply, bounds=limits
    ).fun


def assert_proves(result, arcs, supply):
    """The flow is feasible, and the bounds are its cost and the potential's value."""
    flow, count = result.flow, len(supply)
    limit = np.inf if arcs.capacities is None else arcs.capacities
    assert (flow >= 0).all() and (flow <= limit).all()
    sent = np.bincount(arcs.tails, flow, count) - np.bincount(arcs.heads, flow, count)
    assert np.allclose(sent, supply, rtol=0, atol=1e-11 * flow.max())
    assert result.cost == pytest.approx(flow @ arcs.costs, rel=1e-12)
    gains = result.potential[arcs.tails] - result.potential[arcs.heads] - arcs.costs
    violated = gains > 1e-13 * np.abs(result.potential).max()
    value = supply @ result.potential - (np.broadcast_to(limit, len(flow))[violated] @ gains[violated])
    assert result.lower_bound == pytest.approx(value, rel=1e-8, abs=1e-9 * abs(result.cost))


@given(
    st.sampled_from(list(FAMILIES)),
    st.integers(100, 400),
    st.sampled_from(["whole", "real", "unlimited", "slack"]),
    st.booleans(),
)
def test_families_agree_with_the_lp(name, size, style, approximate):
    arcs, supply = FAMILIES[name](size)
    if style == "real":
        arcs, supply = arcs._replace(costs=arcs.costs / 7, capacities=arcs.capacities * 0.1), supply * 0.1
    elif style == "unlimited":
        arcs = arcs._replace(capacities=None)
    elif style == "slack":
        arcs, supply = with_slack_node(arcs._replace(capacities=arcs.capacities // 2), supply)
    result, optimum = solve(arcs, supply, method="scaling", approximate=approximate), by_lp(arcs, supply)
    assert_proves(result, arcs, supply)
    assert result.method.startswith("scaling") and result.gap <= (0.01 if approximate else 1e-9)
    assert result.lower_bound - 1e-7 * abs(optimum) <= optimum <= result.cost + 1e-7 * abs(optimum)
    assert style == "real" or (result.flow == np.rint(result.flow)).all()


def test_only_approximate_may_stop_at_eps():
    problem = crossed_lattice(5_000)
    exact, rough = solve(*problem, eps=0.3), solve(*problem, eps=0.3, approximate=True)
    assert exact.gap <= 1e-9 < rough.gap <= 0.3 and "simplex" not in rough.method
    assert rough.lower_bound <= exact.cost < rough.cost
    with pytest.raises(transship.InputError, match="approximate is 1"):
        solve(*problem, approximate=1)


@pytest.mark.parametrize("name", ["random", "torus", "assignment", "tracking", "roads", "lattice"])
@pytest.mark.filterwarnings("ignore::transship.ConvergenceWarning")
@pytest.mark.parametrize("scale", [1, 0.1])
def test_no_time_still_gives_a_feasible_flow_and_true_bounds(name, scale):
    arcs, supply = FAMILIES[name](32_000 if name in ("roads", "lattice") else 5_000)
    arcs, supply = arcs._replace(capacities=arcs.capacities * scale), supply * scale
    result = solve(arcs, supply, time_limit=0)
    assert_proves(result, arcs, supply)
    exact = solve(arcs, supply)
    assert result.lower_bound <= exact.cost and exact.lower_bound <= result.cost
    assert result.gap < np.inf or result.lower_bound < 0 <= result.cost


def test_progress_shows_each_phase_and_a_stop_keeps_the_last():
    problem, seen, stop = crossed_lattice(10_000), [], threading.Event()
    optimum = solve(*problem, method="scaling", progress=seen.append).cost
    assert len(seen) >= 3 and all(low <= optimum <= high for high, low in seen)
    token = stop_request.set(stop)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", transship.ConvergenceWarning)
        stopped = solve(*problem, method="scaling", progress=lambda _: stop.set())
    stop_request.reset(token)
    assert stopped.cost == pytest.approx(seen[0].cost) and 0 < stopped.gap < 1
    assert_proves(stopped, *problem)


def assert_refused_with_a_cut(arcs, supply):
    with pytest.raises(transship.InfeasibleError) as caught:
        solve(arcs, supply)
    inside = np.isin(np.arange(len(supply)), caught.value.cut)
    inside = inside if supply[inside].sum() > 0 else ~inside
    leaves = inside[arcs.tails] & ~inside[arcs.heads]
    leaves |= (not arcs.directed) & ~inside[arcs.tails] & inside[arcs.heads]
    assert supply[inside].sum() > arcs.capacities[leaves].sum()


@pytest.mark.parametrize("directed", [True, False])
def test_the_clamped_iteration_finds_a_narrow_cut_by_itself(directed, monkeypatch):
    arcs, supply = crossed_lattice(32_000)
    if not directed:
        once = arcs.tails < arcs.heads
        arcs = Network(*(array[once] for array in arcs[:3]), len(supply), False, arcs.capacities[once])
    monkeypatch.setattr(_clamped, "scaling", None)
    monkeypatch.setattr(_clamped, "simplex", None)
    assert_refused_with_a_cut(*with_narrow_cut(arcs, supply))


def test_a_starved_node_is_found_before_any_iteration(monkeypatch):
    monkeypatch.setattr(_clamped, "Iteration", None)
    assert_refused_with_a_cut(*with_sink_cut_off(*crossed_lattice(5_000)))


def test_centring_tightens_the_bound_of_a_phase(monkeypatch):
    problem, centred, plain = random_graph(5_000), [], []
    optimum = solve(*problem, method="scaling", progress=centred.append).cost
    monkeypatch.setattr(scaling, "centred", lambda _, potential, eps: potential)
    solve(*problem, method="scaling", progress=plain.append)
    assert centred[0].cost == plain[0].cost
    assert 0 < 3 * (optimum - centred[0].lower_bound) < optimum - plain[0].lower_bound


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("far", [0, 10**6])
def test_a_dense_network_whose_optimum_needs_dear_arcs(directed, far):
    arcs, supply = random_graph(150, 64)
    is_remote = (supply[arcs.tails] != 0) | (supply[arcs.heads] != 0)
    arcs = arcs._replace(costs=arcs.costs + far * is_remote)
    both = Network(
        np.r_[arcs.tails, arcs.heads],
        np.r_[arcs.heads, arcs.tails],
        np.tile(arcs.costs, 2),
        150,
        True,
        np.tile(arcs.capacities, 2),
    )
    optimum = by_lp(arcs if directed else both, supply)
    for method in ("simplex", "scaling"):
        assert solve(arcs._replace(directed=directed), supply, method=method).cost == pytest.approx(optimum)


def test_proofs_that_there_is_no_optimum():
    arcs, supply = random_graph(5_000)
    assert_refused_with_a_cut(arcs._replace(capacities=arcs.capacities // 8), supply)
    assert_refused_with_a_cut(*with_negative_cycle(*with_narrow_cut(arcs, supply)))
    gaining = arcs._replace(costs=arcs.costs - 3_000, capacities=None)
    with pytest.raises(transship.UnboundedError) as caught:
        solve(gaining, supply)
    cycle = list(caught.value.cycle)
    assert gaining.costs[cycle].sum() < 0 and sorted(arcs.tails[cycle]) == sorted(arcs.heads[cycle])


@pytest.mark.parametrize(
    ("name", "is_long"), [("lattice", True), ("cube", True), ("random", False), ("clusters", False)]
)
def test_a_slack_node_does_not_change_how_long_the_paths_look(name, is_long):
    problem = FAMILIES[name](40_000)
    assert has_long_paths(problem[0]) == has_long_paths(with_slack_node(*problem)[0]) == is_long


def test_prohibitive_costs_go_to_the_simplex_and_an_even_spread_does_not():
    (arcs, supply), rng = random_graph(12_000), np.random.default_rng(0)
    prohibitive = np.where(rng.random(len(arcs.costs)) < 0.2, 1e12, arcs.costs)
    assert solve(arcs._replace(costs=prohibitive), supply).method == "simplex"
    spread = 10 ** rng.uniform(-6, 6, len(arcs.costs))
    assert solve(arcs._replace(costs=spread), supply).method == "scaling+simplex"


@pytest.mark.parametrize("name", ["lattice", "cube"])
def test_a_solve_that_is_late_finds_a_flow_first_and_may_still_finish(name, monkeypatch):
    problem, seen = FAMILIES[name](32_000), []
    optimum = solve(*problem).cost
    monkeypatch.setattr(_run, "_LATE", 0.0)
    result = solve(*problem, time_limit=1e6, progress=seen.append)
    assert "scaling" in result.method and result.cost == result.lower_bound == optimum
    assert all(low <= optimum <= high for high, low in seen)
    assert_proves(result, *problem)


@pytest.mark.parametrize("scale", [1, 0.3, 2.0**40])
def test_the_simplex_solves_tracking_whether_or_not_arcs_may_start_full(scale):
    arcs, supply = FAMILIES["tracking"](4_000)
    result = solve(arcs._replace(capacities=arcs.capacities * scale), supply * scale, method="simplex")
    assert result.converged
    assert result.cost == pytest.approx(scale * solve(arcs, supply, method="scaling").cost, rel=1e-12)


@pytest.fixture
def stopped():
    """Solves with no time at all."""

    def solve_at_once(*problem, **options):
        with pytest.warns(transship.ConvergenceWarning, match="was stopped"):
            return solve(*problem, time_limit=0, **options)

    return solve_at_once


@pytest.mark.parametrize("method", ["auto", "simplex"])
def test_a_first_flow_of_rounded_amounts_needs_no_optimum(stopped, method):
    arcs, supply = crossed_lattice(32_000)
    arcs, supply = arcs._replace(capacities=arcs.capacities / 3), supply / 3
    result = stopped(arcs, supply, method=method)
    assert_proves(result, arcs, supply)
    assert "scaling" in result.method and 0.1 < result.gap < np.inf


@pytest.mark.parametrize(("price", "room"), [(1, np.inf), (0.37, np.inf), (1, 1e9)])
def test_an_early_gap_is_finite_beside_negative_costs_and_vast_capacities(stopped, price, room):
    arcs, supply = crossed_lattice(10_000)
    is_vast = np.random.default_rng(1).random(len(arcs.costs)) < 0.5
    costs = arcs.costs.copy()
    costs[np.flatnonzero(is_vast == (room == np.inf))[100]] = -1
    arcs = arcs._replace(costs=price * costs, capacities=np.where(is_vast, room, arcs.capacities))
    result = stopped(arcs, supply)
    assert 0 < result.lower_bound <= solve(arcs, supply).cost <= result.cost


def test_a_stopped_solve_has_converged_only_if_it_may_be_approximate(stopped):
    problem = crossed_lattice(10_000)
    assert not stopped(*problem, eps=1e6).converged
    assert solve(*problem, eps=1e6, time_limit=0, approximate=True).converged


@pytest.mark.parametrize("method", ["auto", "simplex"])
def test_progress_moves_before_the_engine_has_a_flow_and_changes_nothing(method, monkeypatch):
    problem, seen = crossed_lattice(32_000), []
    unwatched = solve(*problem, method=method)
    monkeypatch.setattr(_run, "_BETWEEN_REPORTS", 0.0)
    watched = solve(*problem, method=method, progress=seen.append)
    assert len(set(seen)) > 2 and all(low <= unwatched.cost <= high for high, low in seen)
    assert watched.method == unwatched.method and (watched.flow == unwatched.flow).all()


def test_a_few_unit_arcs_that_gain_do_not_send_a_lattice_to_the_simplex():
    arcs, supply = crossed_lattice(9_000)
    gains = np.arange(len(arcs.costs)) % 5 == 0
    gains &= arcs.heads != arcs.tails + 1
    arcs = arcs._replace(
        costs=np.where(gains, -1, arcs.costs), capacities=np.where(gains, 1, arcs.capacities)
    )
    assert 4 * gains.sum() > len(supply) and solve(arcs, supply).method.startswith("halpern")


def test_a_graph_of_equal_costs_and_short_paths_is_scaled():
    network = expander(8_000)
    supply = balanced(network)
    assert solve(network, supply).method == "simplex"
    unweighted = network._replace(costs=np.ones(len(network.costs)))
    result = solve(unweighted, supply, eps=0)
    assert "scaling" in result.method
    assert result.cost == pytest.approx(solve(unweighted, supply, method="simplex").cost, rel=1e-9)


def test_a_start_that_has_diverged_is_dropped():
    rows = stress([("prices", 1040042093)])
    assert not has_fault(rows), report(rows)
