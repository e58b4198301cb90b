import pytest

from easbench.datasets import InputError

TSP_FILE = """NAME : four
COMMENT : Grötschel's café
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 30.5 0
3 30.5 4e1
4 -1 40
EOF
"""


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_halves_round_up_and_a_depot_that_is_not_first_becomes_node_0(read, vrp_text, encoding):
    assert read("a.tsp", TSP_FILE.encode(encoding)).objective([0, 1, 2, 3]) == 31 + 40 + 32 + 40
    assert read("a.vrp", vrp_text).objective([[1, 2], [3]]) == 12 + 8


def test_headers_may_follow_the_data_and_eof_may_be_absent(read):
    head, data = TSP_FILE.removesuffix("EOF\n").split("NODE")
    assert read("b.tsp", f"NODE{data}{head}").fingerprint == read("a.tsp", TSP_FILE).fingerprint


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_every_matrix_layout(read, layout, numbers):
    text = f"TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    instance = read("m.tsp", f"{text}EDGE_WEIGHT_SECTION\n{numbers}\nEOF\n")
    assert instance.distances().tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


@pytest.mark.parametrize(
    "line",
    [
        "SERVICE_TIME_SECTION\n1 1\n2 0\n3 1\n4 1",
        "SCALE : 10",
        "SERVICE_TIME : 1",
        "VEHICLES : 2",
        "FIXED_EDGES_SECTION",
        "TIME_WINDOW_SECTION",
    ],
)
def test_what_changes_the_problem_is_refused_by_name(read, vrp_text, line):
    with pytest.raises(InputError, match=rf"a\.vrp: {line.split()[0]} changes the problem"):
        read("a.vrp", vrp_text.replace("EOF", line))


@pytest.mark.parametrize("line", ["VEHICLES : 3", "DISTANCE : 999999", "SERVICE_TIME : 0"])
def test_a_limit_that_cannot_bind_is_ignored_and_named(read, vrp_text, caplog, line):
    plain = read("a.vrp", vrp_text)
    assert read("a.vrp", vrp_text.replace("EOF", line)).fingerprint == plain.fingerprint
    assert f"ignored {line.replace(' :', '')}" in caplog.text


def test_a_dimension_past_the_limit_is_refused_at_once(read):
    with pytest.raises(InputError, match="100,000"):
        read("a.tsp", TSP_FILE.replace("DIMENSION : 4", "DIMENSION : 4000000000"))


@pytest.mark.parametrize("change", [("four", "Golden_3"), ("EUC_2D", "EXACT_2D")])
def test_unrounded_families_and_types_are_known(read, change):
    assert read("a.tsp", TSP_FILE.replace(*change)).distance(0, 1) == 30.5


def test_the_unit_square_is_rounded_only_on_request(read, caplog):
    text = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 0.25 0\nEOF"
    assert read("a.tsp", text).objective([0, 1]) == 0.5 and "--rounding tsplib" in caplog.text
    assert read("a.tsp", text, rounding="tsplib").objective([0, 1]) == 0


def test_a_matrix_keeps_its_distances_and_lends_its_coordinates(read, vrp_text):
    matrix = "EXPLICIT\nEDGE_WEIGHT_FORMAT : UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2 3 4 5 6"
    instance = read("a.vrp", vrp_text.replace("EUC_2D", matrix))
    assert instance.distances()[0].tolist() == [0, 1, 4, 5]
    assert instance.plane().tolist() == [[0, 0], [3, 0], [3, 4], [0, 4]]


@pytest.mark.parametrize(
    ("kind", "lines", "optimum"),
    [
        ("OVRP", "", 3 + 4 + 4),
        ("OVRP", "DISTANCE : 6", 3 + 5 + 4),
        ("OVRP", "DISTANCE : 9\nSERVICE_TIME : 1", 3 + 4 + 4),
        ("OVRP", "DISTANCE : 8.9\nSERVICE_TIME : 1", 3 + 5 + 4),
        ("DCVRP", "DISTANCE : 12", 20),
        ("CVRP", "DISTANCE : 11", 24),
        ("CVRP", "VEHICLES_MAX_DISTANCE : 11", 24),
        ("CVRP", "DISTANCE : 14\nSERVICE_TIME : 1", 20),
        ("CVRP", "DISTANCE : 13.9\nSERVICE_TIME : 1", 24),
        ("CVRP", "DISTANCE : 20\nSERVICE_TIME : 5", 24),
    ],
)
def test_open_routes_and_limits_on_length_or_duration(read, vrp_text, kind, lines, optimum):
    assert read("a.vrp", vrp_text.replace("CVRP", f"{kind}\n{lines}")).optimum() == optimum


def test_the_rules_that_were_read_are_named(read, vrp_text, caplog):
    read("a.vrp", vrp_text.replace("CVRP", "OVRP\nDISTANCE : 6"))
    assert caplog.text.rstrip().endswith("distances, open routes, a limit on length")


def test_lkhs_floor_cuts_distances_at_its_scale(read):
    floor = TSP_FILE.replace("EUC_2D", "FLOOR_2D").replace("30.5", "30.58")
    assert read("a.tsp", floor).distance(0, 1) == 30
    assert read("a.tsp", f"SCALE : 10\n{floor}").distance(0, 1) == 30.5
