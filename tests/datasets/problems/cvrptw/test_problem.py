import dataclasses

import pytest

from easbench.datasets import (
    CVRP,
    Dataset,
    Infeasible,
    InputError,
    load_dataset,
    read_instance,
    read_solution,
)
from easbench.harness import run

SOLOMON = """tiny

VEHICLE
NUMBER     CAPACITY
  2         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0      0      0      1     40      0
    1      1      2      3      0      4      5
    2      4      6      3     15     20      5
    3      0      9      3      0     25      5
"""
# The same, with the depot last.
VRPLIB = """NAME : tiny
TYPE : VRPTW
DIMENSION : 4
VEHICLES : 2
CAPACITY : 10
SERVICE_TIME : 5
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 1 2
2 4 6
3 0 9
4 0 0
DEMAND_SECTION
1 3
2 3
3 3
4 0
TIME_WINDOW_SECTION
1 0 4
2 15 20
3 0 25
4 1 40
DEPOT_SECTION
4
-1
EOF
"""


@pytest.fixture
def read(tmp_path):
    def call(text=SOLOMON, **options):
        (tmp_path / "tiny.txt").write_text(text)
        return read_instance(tmp_path / "tiny.txt", **options)

    return call


def test_both_layouts_give_one_instance_with_distances_cut_to_one_decimal(read):
    instance = read()
    assert instance.fingerprint == read(VRPLIB).fingerprint and not isinstance(instance, CVRP)
    assert instance.objective([[1, 2, 3]]) == 21.2
    assert read(rounding="none").objective([[1, 2, 3]]) == pytest.approx(5**0.5 + 19)
    assert instance.fingerprint == read(VRPLIB.replace("TYPE : VRPTW", "")).fingerprint
    others = [{"vehicles": 1}, {"service_times": [0] * 4}, {"time_windows": [[0, 9]] * 4}]
    changed = [dataclasses.replace(instance, **fields) for fields in others]
    assert len({one.fingerprint for one in (instance, *changed)}) == 4


@pytest.mark.parametrize(
    ("edit", "routes", "cause"),
    [
        (("", ""), [[], [2, 1], [3]], "route 2 reaches customer 1 at 25, after .* at 4"),
        (("25", "24"), [[1, 2, 3]], "customer 3 at 25"),
        (("40", "38"), [[1, 2, 3]], "reaches the depot at 39"),
        ((" 1     40", " 1.7   40"), [[1, 3, 2]], "customer 2 at 25.9"),
        (("", ""), [[1], [2], [3]], "3 routes, and the fleet has 2"),
    ],
)
def test_a_late_arrival_or_a_vehicle_too_many_is_named(read, edit, routes, cause):
    with pytest.raises(Infeasible, match=cause):
        read(SOLOMON.replace(*edit)).check(routes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SOLOMON[:-4], "line 13: expected a customer's"),
        (SOLOMON.replace("    2      4", "    7      4"), "line 12: number the nodes"),
        (SOLOMON.replace("15     20", "25     20"), "node 2 .* closes before it opens"),
        (SOLOMON.partition("CUST NO")[0], "lacks the fleet or the customers"),
        (SOLOMON.replace(" 1     40", " 2     40"), "customer 1 cannot be reached"),
        (SOLOMON.replace(" 1     40", " 1     27"), "customer 2 .* time to return"),
        (SOLOMON.replace("2         10", "2         4"), "2 vehicles .* cannot carry a total of 9"),
        (VRPLIB.replace("VRPTW", "CVRP"), "set TYPE to VRPTW"),
        (VRPLIB.replace("VEHICLES : 2", "DISTANCE : 9"), "DISTANCE changes the problem"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.slow
def test_only_solvers_that_name_the_problem_are_given_it(read, adapter, tmp_path):
    careless = adapter("return [[1, 2, 3]]", extra="problems = 'cvrp'")
    plain = [
        careless,
        "hgs",
        "clarke-wright",
        "eas-ls",
        "command:template=true {instance} {solution}",
    ]
    own = Dataset("own", [read()])
    rows = run(datasets=own, solvers=[*plain, "pyvrp", "ortools"], time_limit=0.3, out=tmp_path)
    assert rows.status.tolist() == ["unsupported"] * 5 + ["feasible"] * 2
    assert set(rows.objective.dropna()) == {own.instances[0].optimum()}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("solomon", 56), ("homberger", 1)])
def test_the_published_solutions_have_their_published_costs(
    public_data, monkeypatch, tmp_path, name, count
):
    monkeypatch.setenv("EASBENCH_MIRROR", (public_data / "mirror").as_uri())
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path))
    instances = load_dataset(name, count).instances
    assert len(instances) == count
    for instance in instances:
        path = tmp_path / name / f"{instance.name}.sol"
        stated = float(path.read_text().split()[-1])
        assert (
            instance.objective(read_solution(instance, path)) == stated == instance.reference.value
        )


@pytest.mark.parametrize(
    ("text", "takes_fewest"),
    [
        ("Instance name : tiny\nAuthors : x\nSolution\nRoute 1 : 1 2 3\n", True),
        ("Route  1 : 1 2 3\n", True),
        ("Route #1: 1 2 3\nCost 21.24\n", True),
        ("Route #1: 1 2 3\nCost 21.20\n", False),
        ("Route #1: 1 2 3\n", False),
    ],
)
def test_sintefs_solutions_are_labelled(read, tmp_path, caplog, text, takes_fewest):
    (tmp_path / "tiny.sol").write_text(text)
    reference = read().reference
    assert ("fewest vehicles" in reference.kind) == ("SINTEF" in caplog.text) == takes_fewest
    assert (reference.value, reference.basis.fixed_fleet) == (21.2, takes_fewest)


@pytest.mark.parametrize(("name", "value"), [("C101.txt", 827.3), ("C1_10_1.vrp", 42444.8)])
def test_a_copy_of_a_published_instance_finds_its_value(read, public_data, name, value):
    text = (public_data / "other" / name).read_text()
    assert read(text).reference.value == value
    assert read(text.replace("VEHICLES : 250", "")).reference.value == value
