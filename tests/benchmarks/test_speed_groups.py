"""The speed harness on group penalties: its objective, its peers' scaling and its page."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import datasets
from benchmarks.speed import adapters, cases, glmnet, pages, solvers
from benchmarks.speed.__main__ import main
from benchmarks.speed.preparation import build
from benchmarks.speed.store import Store
from tests.benchmarks.test_speed import record, small_problem

KINDS = ["lasso", "logistic", "multinomial", "multi-task"]


def grouped(kind, alphas=(0.1, 0.03, 0.01)):
    problem = small_problem("lasso" if kind == "multi-task" else kind, alphas=alphas)
    if kind == "multi-task":
        problem = replace(problem, y=np.column_stack([problem.y, problem.y**2, -problem.y]))
    return replace(problem, sizes=np.array([2, 1, 2] if kind in KINDS[:2] else [1] * 5))


def optimum(problem):
    return problem.objectives(adapters.ours(problem, 1e-12))


def test_structured_cases_run_only_when_named():
    assert cases.select() == list(cases.CASES)
    assert cases.select(list(cases.STRUCTURED_GROUPS)) == list(cases.STRUCTURED_CASES)
    everything = cases.select(list(cases.ALL_GROUPS))
    assert len({case.name for case in everything}) == len(everything)
    assert {case.data for case in cases.STRUCTURED_CASES} <= set(datasets.NAMES)
    assert all(len(solvers.peers(case)) > 1 for case in cases.STRUCTURED_CASES)
    assert set(pages.STRUCTURED.goals) == set(cases.STRUCTURED_GROUPS)


def test_derived_sets():
    splines = build(cases.Case("group-fits", "eyedata_splines", "lasso", 0.1), None)
    assert (splines.X.shape, splines.sizes.tolist()) == ((120, 1000), [5] * 200)
    tasks = build(cases.Case("multi-task", "eyedata_tasks", "lasso", 0.1), None)
    assert (tasks.X.shape, tasks.y.shape, len(tasks.sizes)) == ((120, 180), (120, 20), 180)


@pytest.mark.parametrize("kind", KINDS)
def test_ours_minimises_the_harness_objective(kind):
    top = grouped(kind).alpha_max()
    problem = grouped(kind, top * np.array([1.001, 0.99, 0.1]))
    coefs, intercepts = adapters.ours(problem, 1e-12)
    assert [point.any() for point in coefs] == [False, True, True]
    best = problem.objectives((coefs, intercepts))[-1]
    for factor in (0.999, 1.001):
        assert problem.objectives((coefs * factor, intercepts))[-1] > best


@pytest.mark.parametrize("alphas", [[0.03], [0.1, 0.03, 0.01]])
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("MultiTaskLasso", "multi-task"),
        ("celer (groups)", "multi-task"),
        ("celer (groups)", "lasso"),
    ],
)
def test_peers_solve_the_same_problem(name, kind, alphas):
    solver, problem = solvers.SOLVERS[name], grouped(kind, alphas)
    pytest.importorskip(solver.module)
    solution = solver.solve(problem.in_order(solver.order), 1e-12)
    np.testing.assert_allclose(problem.objectives(solution), optimum(problem), rtol=1e-8)


@pytest.mark.parametrize("kind", KINDS[2:])
def test_glmnet_solves_the_same_problem(kind, tmp_path):
    if not glmnet.version():
        pytest.skip("no Rscript on PATH has glmnet")
    problem, r = grouped(kind), glmnet.Glmnet(tmp_path / "log")
    try:
        r.load(problem)
        r.fit(1e-14)
        np.testing.assert_allclose(problem.objectives(r.solution()), optimum(problem), rtol=1e-8)
    finally:
        r.close()


def test_multi_task_cross_validations_agree():
    problem = grouped("multi-task", np.geomspace(3, 0.01, 12))
    expected, _ = adapters.sklearn_multi_task_cv(problem, 1e-12)
    looped, _ = adapters.cross_validate(adapters.sklearn_multi_task, problem, 1e-12)
    for coef in (looped, adapters.ours_cv(problem, 1e-12)[0]):
        np.testing.assert_allclose(coef, expected, atol=1e-5)


def test_the_results_have_a_page_of_their_own(tmp_path):
    store = Store(tmp_path / "stand-in")
    store.write("results", cases.CASES[0], record("lasso-a-0.1", {"skadmm": 1, "celer": 2}))
    (case,) = cases.select(["multi-task"], ["yeast-0.01"])
    result = record(case.name, {"skadmm": 1, "glmnet": 4})
    store.write("results", case, {**result, "group": case.group})
    folders = (
        f"--data={tmp_path / 'missing'}",
        f"--cache={tmp_path}",
        f"--write={tmp_path / 'docs'}",
    )
    main(["--groups", "multi-task", "--report", *folders])
    (page,) = (tmp_path / "docs").rglob("*.*")
    assert page.name == "groups.md"
    assert "| 4.00 / 4.00 | 3 / 6 | yes / no |" in " ".join(page.read_text("utf-8").split())
