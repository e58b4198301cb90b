import pytest

BEST, WORSE = "Route #1: 1 2\nRoute #2: 3\n", "Route #1: 2\nRoute #2: 3 1\n"


@pytest.mark.parametrize(
    ("instance", "solution"),
    [
        ("a.vrp", "a.opt.sol"),
        ("a.vrp", "a.bst.sol"),
        ("a.vrp", "a.vrp.sol"),
        ("a.1.vrp", "A.1_bks.SOL"),
        ("a.vrp", "sol/a.sol"),
        ("instances/a.vrp", "solutions/a.opt.sol"),
        ("data/a.vrp", "best_known/a.20.sol"),
        ("made_instances/a.vrp", "made_solutions/a.vrp.sol"),
        ("Instances/A/a.vrp", "Solutions/A/a.sol"),
    ],
)
def test_a_librarys_solution_is_found(read, saved, vrp_text, instance, solution):
    saved(f"library/{solution}", BEST)
    reference = read(f"library/{instance}", vrp_text).reference
    assert (reference.value, reference.kind) == (20, "solution file")


@pytest.mark.parametrize("solution", ["set/a.hgs.sol", "set/a.2-opt.sol", "hgs_solutions/a.sol"])
def test_what_may_be_a_run_is_named_and_not_used(read, saved, vrp_text, caplog, solution):
    saved(solution, BEST)
    assert read("set/a.vrp", vrp_text).reference is None
    assert f"{solution} may be a run of your own" in caplog.text


def test_the_best_of_several_is_used_and_a_weak_one_is_labelled(read, saved, vrp_text, caplog):
    saved("a.sol", WORSE)
    assert read("a.vrp", vrp_text).reference.kind == "solution file, not optimal"
    assert "shortens a.sol by 9.1%" in caplog.text
    saved("solutions/a.sol", BEST)
    assert read("a.vrp", vrp_text).reference.value == 20


def test_a_placeholder_is_not_used(read, saved, vrp_text, caplog):
    saved("a.sol", "0 1 0 2 0 3 0")
    assert read("a.vrp", vrp_text).reference is None and "placeholder" in caplog.text


@pytest.mark.parametrize("route", ["2 1 3", "0 2 1 3", "1 3 2 4"])
def test_a_tour_may_be_written_as_one_route(read, saved, route):
    saved("a.sol", f"Route #1: {route}\nCost: 14\nOptimal: True\n")
    assert read("a.csv", "x,y\n0,0\n3,4\n3,0\n0,4\n").reference.value == 14
