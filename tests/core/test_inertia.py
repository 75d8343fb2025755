import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skadmm.core.inertia import InertiaGuard, automatic_relaxation, max_inertia, max_relaxation

quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)
inertias = st.floats(0, 0.999)


@pytest.mark.parametrize("inertia, rho", [(0.18966, 1.4882), (0.1, 1.7606)])
def test_automatic_relaxation_gives_the_published_pairs(inertia, rho):
    assert automatic_relaxation(inertia) == pytest.approx(rho, abs=1e-4)


@quick
@given(inertias)
def test_max_inertia_inverts_max_relaxation(inertia):
    assert max_inertia(max_relaxation(inertia)) == pytest.approx(inertia, abs=1e-12)


@quick
@given(inertias)
def test_automatic_pairs_are_never_cut_back(inertia):
    rho, guard = automatic_relaxation(inertia), InertiaGuard()
    assert 0 < rho <= 1.8
    assert {guard.allow(inertia, rho, 2.0**k) for k in range(20)} == {inertia}


def test_unproven_inertia_stands_while_steps_shrink():
    guard = InertiaGuard()
    assert {guard.allow(0.9, 1.5, 0.95**k) for k in range(500)} == {0.9}


def test_a_breach_restarts_the_momentum_and_halves_the_inertia():
    guard = InertiaGuard()
    assert [guard.allow(0.9, 1.5, step) for step in (1, 10, 10)] == [0.9, 0, 0.45]


@quick
@given(inertias, st.floats(0.01, 1.999))
def test_steps_that_do_not_shrink_end_in_the_proven_region(inertia, rho):
    guard = InertiaGuard()
    allowed = [guard.allow(inertia, rho, 1.0) for _ in range(1000)]
    assert max(allowed) <= inertia
    assert min(inertia, max_inertia(rho) - 2e-4) <= allowed[-1] < max_inertia(rho)


def test_the_largest_relaxation_so_far_sets_the_region():
    guard = InertiaGuard()
    guard.allow(0.0, 1.9, 0.0)
    allowed = [guard.allow(0.3, 1.0, 1.0) for _ in range(500)]
    assert allowed[-1] < max_inertia(1.9)
