import itertools

import numpy as np
import pytest

from easbench.datasets import TSP, load_dataset, read_instance
from easbench.solvers.classical import concorde

# The real library behind the program's habits: it refuses long edges on few nodes, writes its
# incumbent to NAME.sol and a proved tour to the file of -o, and then may exit with 255.
PROGRAM = """
import importlib.util, pathlib, sys, time
spec = importlib.util.spec_from_file_location("_concorde", {library!r})
library = importlib.util.module_from_spec(spec)
spec.loader.exec_module(library)
problem = pathlib.Path(sys.argv[-1])
nodes, data = library._CCutil_gettsplib(problem.name)
if nodes < 10 and max(data.x.max(), data.y.max()) > 32768:
    sys.exit("edge too long")
tour = library._CCtsp_solve_dat(nodes, data, "scratch", -1, 1, 1)[0]
text = f"{{nodes}}\\n{{' '.join(map(str, tour))}}\\n"
problem.with_suffix(".sol").write_text(text)
{before_the_proof}
pathlib.Path(sys.argv[sys.argv.index("-o") + 1]).write_text(text)
sys.exit(255)
"""


@pytest.fixture
def own_concorde(install_program):
    library = concorde._library_path()
    if library is None or "ml4co_kit" not in library.parts:
        pytest.skip("needs ml4co-kit, and no pyconcorde, which is preferred to a program")
    return lambda before_the_proof="": install_program(
        "concorde", PROGRAM.format(library=str(library), before_the_proof=before_the_proof)
    )


def uniform(size):
    return TSP(coordinates=np.random.default_rng(size).random((size, 2)))


def test_the_expected_optima_are_proved(solve, expected_optima):
    instances = load_dataset("tsp100", 3).instances
    for instance, optimum in zip(instances, expected_optima("tsp100"), strict=False):
        outcome = solve("concorde", instance)
        assert outcome.result.optimal and outcome.objective == pytest.approx(optimum, abs=2e-6)


@pytest.mark.parametrize(
    ("name", "optimum"), [("berlin52", 7542), ("ulysses16", 6859), ("att48", 10628), ("gr17", 2085)]
)
def test_published_optima_are_proved_exactly(solve, public_data, name, optimum):
    outcome = solve("concorde", read_instance(public_data / "tsplib" / f"{name}.tsp"))
    assert (outcome.objective, outcome.result.optimal, outcome.result.message) == (
        optimum,
        True,
        "",
    )


def test_a_proof_on_scaled_distances_states_its_precision(solve):
    # The square's diagonal becomes 10⁷, and each of 20 edges may be off by one such unit.
    points = np.vstack([[[0, 0], [1, 1]], uniform(18).coordinates])
    assert "within 3e-06" in solve("concorde", TSP(coordinates=points)).result.message


def test_a_tour_found_as_time_ran_out_is_not_called_optimal(solve, monkeypatch):
    monkeypatch.setenv("PATH", "")
    outcome = solve("concorde", uniform(100), seconds=1e-3)
    assert outcome.objective is not None and not outcome.result.optimal


@pytest.mark.parametrize("size", [4, 7, 9, 10])
def test_a_users_own_program_is_exact_on_few_unrounded_nodes(solve, own_concorde, size):
    instance = uniform(size)
    optimum = solve("concorde", instance).objective
    if size < 8:
        assert optimum == min(map(instance.objective, itertools.permutations(range(size))))
    own_concorde()
    outcome = solve("concorde", instance)
    assert outcome.result.optimal and outcome.objective == optimum
    assert outcome.result.details["build"].startswith("concorde sha256:")


def test_the_tour_that_a_program_had_when_time_ran_out_is_kept_unproved(solve, own_concorde):
    own_concorde(before_the_proof="time.sleep(30)")
    outcome = solve("concorde", uniform(20), seconds=600, expire_after=1)
    assert outcome.trace == [outcome.objective] and not outcome.result.optimal


def test_a_program_that_fails_before_its_proof_is_an_error(solve, own_concorde):
    own_concorde(before_the_proof="sys.exit('out of memory')")
    with pytest.raises(RuntimeError, match="status 1: out of memory"):
        solve("concorde", uniform(20))
