import csv
import gzip
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from easbench.datasets import InputError, load_dataset, read_instance, read_solution, write_solution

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
VRP_FILE = """NAME : four
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 3 0
2 0 0
3 3 4
4 0 4
DEMAND_SECTION
1 4
2 0
3 6
4 5
DEPOT_SECTION
2
-1
EOF
"""
SHOP_FILE = "# café\n2 2\n0 3 1 12\n1 4 0 10\n"
CSV_FILE = "name,x,y\nKöln,0,0\nb,3.5,0\nc,3.5,4.25\n"
SAMPLES = {"a.tsp": TSP_FILE, "a.vrp": VRP_FILE, "shop": SHOP_FILE, "a.csv": CSV_FILE}
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "indented": lambda text: text.replace("\n", " \n  ").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_instance(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", SAMPLES)
def test_how_a_file_was_saved_makes_no_difference(read, name, saving):
    assert (
        read(name, SAVINGS[saving](SAMPLES[name])).fingerprint
        == read(name, SAMPLES[name]).fingerprint
    )


def test_the_samples_have_the_right_values(read):
    assert read("a.tsp", TSP_FILE).objective([0, 1, 2, 3]) == 31 + 40 + 32 + 40
    assert read("a.csv", CSV_FILE).coordinates.tolist() == [[0, 0], [3.5, 0], [3.5, 4.25]]
    assert read("shop", SHOP_FILE).jobs == (((0, 3), (1, 12)), ((1, 4), (0, 10)))
    # The depot is the file's second node, and becomes node 0.
    assert read("a.vrp", VRP_FILE).objective([[1, 2], [3]]) == 12 + 8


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
        "DISTANCE : 9",
        "SERVICE_TIME : 1",
        "VEHICLES : 2",
        "FIXED_EDGES_SECTION",
        "TIME_WINDOW_SECTION",
    ],
)
def test_what_changes_the_problem_is_refused_by_name(read, line):
    with pytest.raises(InputError, match=rf"a\.vrp: {line.split()[0]} changes the problem"):
        read("a.vrp", VRP_FILE.replace("EOF", line))


def test_sizes_past_the_limits_are_refused_at_once(read, tmp_path):
    with pytest.raises(InputError, match="100,000"):
        read("a.tsp", TSP_FILE.replace("DIMENSION : 4", "DIMENSION : 4000000000"))
    with (tmp_path / "vast.tsp").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(InputError, match="256 MB"):
        read_instance(tmp_path / "vast.tsp")


def test_unrounded_families_are_known_and_no_reference_crosses_conventions(read, tmp_path):
    assert not read("x.vrp", VRP_FILE.replace("four", "Golden_3")).rounded
    (tmp_path / "a.sol").write_text("Route #1: 1 2\nRoute #2: 3\nCost 1\n")
    assert read("a.vrp", VRP_FILE).reference.value == 20
    assert read("a.vrp", VRP_FILE, rounding="none").reference is None


def test_a_famous_name_brings_no_optimum(read):
    assert read("berlin52.tsp", TSP_FILE.replace("four", "berlin52")).reference is None


@pytest.mark.parametrize(
    "text",
    [
        "name;x;y\na;0;0\nb;3,5;0\nc;3,5;4,25\n",
        "Our customers, 2024\n\nY\tX\n0\t0\n0\t3.5\n4.25\t3.5\n\t\n",
        'sep=,\nx (km),y (km)\n0,0\n"3,5",0\n"3,5","4,25"\n',
        "0,0\n3.5,0\n3.5,4.25",
        "0;0\n3,5;0\n3,5;4,25\n",
        "1,0,0\n2,3.5,0\n3,3.5,4.25\n",
    ],
)
def test_a_table_of_points_as_spreadsheets_save_it(read, text):
    assert read("p.csv", text).coordinates.tolist() == [[0, 0], [3.5, 0], [3.5, 4.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n0,0\n3,5,0\n", "line 3: has more cells"),
        ("x;y\n1.234;5\n", "thousands separator"),
        ("x;y\n1,5;2.5\n", "use one mark"),
        ("x,y\n1,\n", "line 2"),
        ("name,x,y\na,1,2\nTotal,1,2\n", "line 3: is a summary row"),
        ("x,y\n1,nan\n", "line 2"),
        ("x,y,demand\n0,0,0\n1,1,2\n", "capacity column"),
        ("x,y,due date\n0,0,5\n", "changes the problem"),
        ("5,1,2\n9,3,4\n", "head them x and y"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("p.csv", text)


def test_a_table_may_hold_a_cvrp_on_the_globe(read):
    instance = read("p.csv", "lon,lat,demand,capacity\n0,0,,5\n0,1,2.5,\n")
    assert instance.objective([[1]]) == pytest.approx(2 * 111.195, abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "2 2\n1 3 2 12\n2 4 1 10\n",
        "2 2\n3 12\n4 10\n1 2\n2 1\n",
        "Nb of jobs, Nb of Machines\n2 2 8 9 30 20\nTimes\n3 12\n4 10\nMachines\n1 2\n2 1\n",
        " +++\n instance x1\n +++\n A 2x2 instance\n 2 2\n 0 3 1 12 -1 -1\n 1 4 0 10 -1 -1\n +++\n",
    ],
)
def test_job_shop_layouts(read, text):
    assert read("other", text).fingerprint == read("shop", SHOP_FILE).fingerprint


FUZZ = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize("name", SAMPLES)
@FUZZ
@given(data=st.data())
def test_any_damage_gives_an_instance_or_a_one_line_message(read, name, data):
    content = SAMPLES[name].encode()
    start = data.draw(st.integers(0, len(content)))
    junk = data.draw(
        st.binary(max_size=4) | st.sampled_from([b"1e999", b"-", b"\n", b'"', b"9" * 30, b" 0 "])
    )
    try:
        instance = read(
            name, content[:start] + junk + content[start + data.draw(st.integers(0, 9)) :]
        )
    except InputError as error:
        assert f"{name}: " in str(error) and "\n" not in str(error)
    else:
        assert instance.size >= 1


@pytest.mark.parametrize("name", ["a.tsp", "a.vrp", "shop"])
def test_a_cut_or_a_lost_doubled_or_garbled_line_is_never_silently_another_instance(
    read, name, caplog
):
    text = SAMPLES[name]
    original, lines = read(name, text).fingerprint, text.splitlines(keepends=True)
    damaged = [text[:end] for end in range(len(text))]
    for i, line in enumerate(lines):
        changes = "", line * 2, re.sub("[0-9]", "O", line, count=1), line.replace(" ", " 7 ", 1)
        damaged += ["".join([*lines[:i], change, *lines[i + 1 :]]) for change in changes]
    for content in damaged:
        caplog.clear()
        try:
            assert read(name, content).fingerprint == original or "cut short" in caplog.text, (
                content
            )
        except InputError:
            continue


@pytest.mark.parametrize(
    ("name", "solution"),
    [("a.tsp", [2, 0, 3, 1]), ("a.vrp", [[2, 1], [3]]), ("shop", [[0, 4], [0, 4]])],
)
@pytest.mark.parametrize("file", ["answer", "answer.json"])
def test_solutions_survive_a_round_trip(read, tmp_path, name, solution, file):
    instance = read(name, SAMPLES[name])
    write_solution(instance, solution, tmp_path / file)
    assert read_solution(instance, tmp_path / file) == solution


def test_every_public_solution_checks_to_its_published_value(public_data):
    with (public_data / "tsplib" / "optima.csv").open() as file:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    pairs = [(p, ".tsp", optima[p.name.split(".")[0]]) for p in public_data.glob("tsplib/*.tour")]
    pairs += [
        (p, ".vrp", float(p.read_text().split()[-1])) for p in public_data.glob("cvrplib/*.sol")
    ]
    assert len(pairs) > 25
    for path, suffix, published in (pair for pair in pairs if pair[0].stem != "CMT6"):
        instance = read_instance(path.with_name(path.name.split(".")[0] + suffix))
        assert instance.objective(read_solution(instance, path)) == pytest.approx(
            published, abs=1e-3
        )
        assert instance.reference.value == pytest.approx(published, abs=1e-3)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("other/br17.atsp", "ATSP"),
        ("other/C101.txt", "time windows"),
        ("other/C1_10_1.vrp", "VRPTW"),
        ("tsplib/linhp318.tsp", "FIXED_EDGES_SECTION"),
        ("cvrplib/CMT6.vrp", "DISTANCE"),
    ],
)
def test_public_files_of_other_problems_are_refused_by_name(public_data, file, cause):
    with pytest.raises(InputError, match=cause):
        read_instance(public_data / file)


def test_taillards_file_holds_ten_instances_with_their_optima(public_data):
    instances = load_dataset(public_data / "jsplib" / "tai015_15.txt").instances
    assert instances[0].fingerprint == read_instance(public_data / "jsplib" / "ta01").fingerprint
    assert np.mean([instance.reference.value for instance in instances]) == 1228.9
