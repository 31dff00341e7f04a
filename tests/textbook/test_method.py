import math
import signal

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from balance_cases import rough_assignment, rough_own_covering
from exact_oracles import (
    load_case,
    paper_lps,
    random_assignment,
    random_flow,
    random_packing,
    split_users,
)
from sharing_cases import mesh, rough_flow, rough_packing_data, solve_and_verify, true_alpha

import fastfair as ff
from fastfair import majorization
from fastfair._cli import main
from fastfair._textbook import kernels, method

pytestmark = pytest.mark.filterwarnings("ignore::fastfair.UnreachableWarning")

SERIES = ff.Packing([[1, 1, 0], [1, 0, 1]], [1, 1])
ROUGH = {
    "flow": rough_flow,
    "packing": lambda seed: ff.Packing(**rough_packing_data(seed)),
    "covering": lambda seed: ff.Covering(**rough_own_covering(seed)),
    "assignment": lambda seed: ff.Assignment(**rough_assignment(seed)),
}


def solved(problem, eps):
    result = solve_and_verify(problem, eps, method="textbook")
    assert result.method == "textbook" and result.gap <= eps
    return result


def random_covering(seed):
    """Several variables to a machine, and one machine for each variable."""
    rng = np.random.default_rng(seed)
    A = rng.integers(0, 4, (5, 7)) * (rng.random((5, 7)) < 0.6)
    b = rng.integers(0, 5, 5) * A.any(axis=1)
    load = np.eye(4)[rng.integers(0, 4, 7)].T * rng.choice([0, 1, 1, 2, 3, 5], 7)
    return ff.Covering(A, b, load=load, weight=rng.integers(1, 3, 4)), (-A, -b, load)


@pytest.mark.parametrize("seed", range(10))
def test_the_oracles_match_the_papers_on_users_split_by_weight(seed):
    rng = np.random.default_rng(seed)
    cost, count = rng.random(5), rng.integers(1, 4, 5)
    each, weight, t = np.repeat(cost, count), count.astype(float), np.arange(count.sum() + 1.0)
    for sense, one, every in (
        (1, majorization.prefix_oracle, majorization.fair_oracle),
        (-1, majorization.suffix_oracle, majorization.balanced_oracle),
    ):
        for j in range(1, len(t)):
            x = kernels.one_sum(cost, weight, float(j), sense)
            assert cost @ x == pytest.approx(one(each, j).value)
        best = np.cumsum(np.sort(rng.random(len(each)))[::sense])
        x = kernels.all_sums(cost, weight, t, np.append(0, best))
        assert cost @ x == pytest.approx(every(each, best).value)


def test_two_links_in_series():
    result = solved(SERIES, 0.01)
    assert result.alpha_lower <= 1.25 <= result.alpha
    assert result.x == pytest.approx([0.4, 0.6, 0.6], rel=0.02)


@pytest.mark.parametrize(
    "generate", [random_flow, random_packing, random_covering, random_assignment]
)
def test_the_bounds_hold_the_alpha_of_the_papers_linear_programs(generate):
    for seed in range(12):
        problem, (A, b, image) = generate(seed)
        alpha = paper_lps(A, b, split_users(image, problem.weight), problem._sense)[1]
        result = solved(problem, 0.05)
        assert result.alpha_lower - 1e-6 <= alpha <= result.alpha + 1e-6


@pytest.mark.parametrize("kind", ROUGH)
def test_every_program_reaches_its_precision_within_the_stated_iterations(kind, monkeypatch):
    programs = []

    class Recorded(method.Program):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            programs.append(self)

    monkeypatch.setattr(method, "Program", Recorded)
    # Stopping at the first proof of eps would cut the last program short.
    monkeypatch.setattr(method, "run_until", lambda _, eps, batches: list(batches) and "converged")
    eps, checked = 0.3, 0
    delta = (1 + 0.999 * eps) ** (1 / 3) - 1
    for seed in range(15):
        programs.clear()
        problem = ROUGH[kind](seed)
        result = solved(problem, eps)
        assert result.rounds == sum(program.progress.iterations for program in programs)
        if problem.weight.min() == problem.weight.max():
            assert len(programs) <= problem.n_users + 1
        for program in programs:
            if rows := np.count_nonzero(program.system.scale):
                most = rows * math.ceil(2 * (1 + 1 / delta) ** 2 * math.log(2 * rows))
                assert program.progress.iterations <= most
                assert program.progress.gap <= delta
                checked += 1
    assert checked >= 20


@pytest.mark.parametrize("name", ["flow-abilene", "flow-polska-weights", "packing-weights"])
def test_stored_cases(test_data, name):
    problem, case = load_case(test_data, name)
    result = solved(problem, 0.2)
    assert result.alpha_lower <= case["alpha_star"] * (1 + 1e-6)
    assert true_alpha(result.x, problem.weight, case["levels"]) <= result.alpha * (1 + 1e-6)


def test_problems_with_nothing_to_share_or_no_finite_link():
    assert solved(ff.Packing([[1, 1]], [0]), 0.1).x.tolist() == [0, 0]
    assert solved(ff.Assignment([[0, 3], [2, 0]]), 0.1).x.tolist() == [0, 0]
    endless = ff.Flow(nx.path_graph(3), {(0, 2): 2, (1, 0): 5}, capacity=np.inf)
    assert solved(endless, 0.1).x == pytest.approx([2, 5], rel=0.1)


@pytest.mark.parametrize("kind", ROUGH)
def test_the_answer_at_a_time_limit_is_feasible_and_its_bounds_true(kind):
    problem = ROUGH[kind](4)
    result = ff.solve(problem, 1e-5, method="textbook", time_limit=0)
    ff.verify(problem, result)
    assert (result.status, len(result.history)) == ("time_limit", 1)


def test_the_callback_sees_each_batch_and_can_stop_the_solve():
    problem, seen = mesh(3), []
    result = ff.solve(
        problem, method="textbook", callback=lambda s: seen.append(s) or len(seen) > 1
    )
    ff.verify(problem, result)
    assert result.status == "interrupted" and result.history == tuple(seen)
    assert 0 < seen[0].rounds < seen[1].rounds == result.rounds


def test_ctrl_c_carries_a_proven_answer():
    problem = mesh(3)
    with pytest.raises(ff.Interrupted) as stop:
        ff.solve(problem, method="textbook", callback=lambda _: signal.raise_signal(signal.SIGINT))
    assert stop.value.result.status == "interrupted"
    ff.verify(problem, stop.value.result)


def test_batches_files_and_the_command_line(tmp_path, capsys):
    results = ff.solve_many([SERIES, mesh(2)], eps=0.2, method="textbook")
    assert [result.method for result in results] == ["textbook"] * 2
    links, saved = tmp_path / "links.csv", str(tmp_path / "result.npz")
    links.write_text("source,target,capacity\na,b,1\nb,c,2\n")
    assert main(["solve", str(links), "--method", "textbook", "--eps", "0.1", "--out", saved]) == 0
    assert main(["verify", saved]) == 0
    assert ff.load(saved).method == "textbook"


def test_what_the_paper_does_not_cover_is_refused():
    with pytest.raises(ff.InputError, match="'textbook' is for the objective 'fair' only"):
        ff.solve(SERIES, method="textbook", objective="maxmin")
    with pytest.raises(ff.InputError, match="variable 1 loads 2 machines"):
        ff.solve(ff.Covering(sp.eye_array(2), [1, 1], load=[[1, 1], [0, 1]]), method="textbook")
    with pytest.raises(ff.InputError, match="knows no background"):
        ff.solve(ff.Assignment([[1, 2]], background=[0, 1]), method="textbook")
    with pytest.raises(ff.InputError, match="not Polytope"):
        ff.solve(ff.Polytope([[1, 1]], [1]), method="textbook")
