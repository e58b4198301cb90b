"""A writer for each format, independent of the readers."""

import io
import itertools
import json
import pickle
import zipfile

import numpy as np
import pytest

from easbench.datasets import CVRP, TSP, JobShop


def joined(values, separator=" "):
    return separator.join(map(str, np.ravel(values).tolist()))


def table(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


def npz(**arrays):
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


def xlsx(**sheets):
    """A workbook. A sheet is a list of rows, or a dict from cell names to values."""
    schemas = "http://schemas.openxmlformats.org"
    main, relations = f"{schemas}/spreadsheetml/2006/main", f"{schemas}/package/2006/relationships"
    office = f"{schemas}/officeDocument/2006/relationships"

    def cell(value, place=""):
        if isinstance(value, str):
            return f'<c{place} t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c{place}><v>{value}</v></c>"

    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        listed = linked = ""
        for i, (name, rows) in enumerate(sheets.items(), start=1):
            listed += f'<sheet name="{name}" sheetId="{i}" r:id="r{i}"/>'
            linked += (
                f'<Relationship Id="r{i}" Type="{office}/worksheet" Target="worksheets/{i}.xml"/>'
            )
            if isinstance(rows, dict):
                cells = [cell(value, f' r="{place}"') for place, value in rows.items()]
            else:
                cells = ["".join(map(cell, row)) for row in rows]
            data = "".join(f"<row>{row}</row>" for row in cells)
            archive.writestr(
                f"xl/worksheets/{i}.xml",
                f'<worksheet xmlns="{main}"><sheetData>{data}</sheetData></worksheet>',
            )
        archive.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns="{main}" xmlns:r="{office}"><sheets>{listed}</sheets></workbook>',
        )
        archive.writestr(
            "xl/_rels/workbook.xml.rels",
            f'<Relationships xmlns="{relations}">{linked}</Relationships>',
        )
        archive.writestr(
            "_rels/.rels",
            f'<Relationships xmlns="{relations}"><Relationship Id="r" '
            f'Type="{office}/officeDocument" Target="xl/workbook.xml"/></Relationships>',
        )
    return content.getvalue()


def random_instance(problem, seed, size=5):
    """Coordinates are exact in float32, so that every format can hold them."""
    generator = np.random.default_rng(seed)
    if problem == "jssp":
        jobs = [
            list(zip(generator.permutation(3), generator.integers(1, 99, 3), strict=True))
            for _ in range(size - 2)
        ]
        return JobShop(jobs=jobs)
    points = generator.random((size, 2), np.float32)
    if problem == "tsp":
        return TSP(coordinates=points)
    demands = np.append(0, generator.integers(1, 10, size - 1))
    return CVRP(coordinates=points, demands=demands, capacity=int(generator.integers(10, 60)))


def stacked(instances, part):
    return np.array([part(one) for one in instances], np.float32)


def routefinder(instances, **changes):
    capacities = stacked(instances, lambda one: [one.capacity])
    demands = stacked(instances, lambda one: one.demands) / capacities
    arrays = {
        "locs": stacked(instances, lambda one: one.coordinates),
        "demand_linehaul": demands,
        "demand_backhaul": 0 * demands,
        "service_time": 0 * demands,
        "time_windows": np.stack([0 * demands, demands + np.inf], axis=2),
        "distance_limit": capacities + np.inf,
        "open_route": capacities < 0,
        "vehicle_capacity": capacities / capacities,
        "capacity_original": capacities,
    }
    return npz(**arrays | changes)


def rl4co_cvrp(instances, divided):
    capacities = stacked(instances, lambda one: [one.capacity])
    demands = stacked(instances, lambda one: one.demands[1:])
    return npz(
        depot=stacked(instances, lambda one: one.coordinates[0]),
        locs=stacked(instances, lambda one: one.coordinates[1:]),
        demand=demands / capacities if divided else demands,
        capacity=capacities if divided else capacities[:, 0],
    )


def pomo_arrays(instances):
    return {
        "depot_xy": stacked(instances, lambda one: one.coordinates[:1]),
        "node_xy": stacked(instances, lambda one: one.coordinates[1:]),
        "node_demand": stacked(instances, lambda one: one.demands[1:] / one.capacity),
    }


def tsplib(one):
    loads = ""
    if isinstance(one, CVRP):
        loads = f"CAPACITY : {one.capacity}\nDEMAND_SECTION\n"
        loads += table(enumerate(one.demands, 1), " ") + "DEPOT_SECTION\n1\n-1\n"
    nodes = table(((i, *point) for i, point in enumerate(one.coordinates, 1)), " ")
    return (
        f"TYPE : {one.problem.upper()}\nDIMENSION : {one.size}\nEDGE_WEIGHT_TYPE : EXACT_2D\n"
        f"NODE_COORD_SECTION\n{nodes}{loads}EOF\n"
    )


def ml4co_line(one):
    alone = " 0 ".join(map(str, range(1, one.size)))
    return (
        f"depots {joined(one.coordinates[0])} points {joined(one.coordinates[1:])} demands "
        f"{joined(one.demands[1:] * 1.0)} capacity {one.capacity}.0 output 0 {alone} 0\n"
    )


def lehd_line(one):
    cost, customers = 2 * one.distance(0, np.arange(one.size)).sum(), range(1, one.size)
    parts = ["depot", *one.coordinates[0], "customer", *one.coordinates[1:].ravel().tolist()]
    parts += ["capacity", one.capacity, "demand", *one.demands[1:].tolist(), "cost", cost]
    return table([[*parts, "node_flag", *customers, *[1] * len(customers)]])


def operations(one):
    return [
        (job, step, machine, duration)
        for job, row in enumerate(one.jobs)
        for step, (machine, duration) in enumerate(row)
    ]


def jobshoplib(one):
    machines, durations = np.array(one.jobs).transpose(2, 0, 1).tolist()
    return {"duration_matrix": durations, "machines_matrix": machines, "metadata": {}}


def scheduleopt(one):
    keys = "job", "operation", "machine", "duration"
    data = [dict(zip(keys, row, strict=True)) for row in operations(one)]
    return {"jobs": len(one.jobs), "machines": 3, "data": data}


def shop_text(one, row=joined):
    return f"{len(one.jobs)} {one.machines.max() + 1}\n" + "".join(
        f"{row(job)}\n" for job in one.jobs
    )


def taillard(one):
    machines, durations = np.array(one.jobs).transpose(2, 0, 1)
    rows = [["Times"], *durations, ["Machines"], *machines + 1]
    return f"Nb of jobs, Nb of Machines\n{len(one.jobs)} 3 1 1 9 9\n{table(rows, ' ')}"


def labelled_matrix(one):
    names = [f"Town {i}" for i in range(one.size)]
    return table(
        [["", *names], *([n, *row] for n, row in zip(names, one.distances(), strict=True))]
    )


def edges(one):
    return [
        (a + 1, b + 1, one.distance(a, b)) for a, b in itertools.combinations(range(one.size), 2)
    ]


def customers(one):
    rows = zip(*one.coordinates.T, one.demands, [one.capacity] * one.size, strict=True)
    return [("x", "y", "demand", "capacity"), *rows]


def tour_line(one):
    return f"{joined(one.coordinates)} output {joined([*range(1, one.size + 1), 1])}\n"


def pairs(points):
    return " ".join(joined(point, ",") for point in points)


def invit_line(one):
    if isinstance(one, TSP):
        return f"{pairs(one.coordinates)}\n"
    parts = pairs(one.coordinates[:1]), pairs(one.coordinates[1:]), joined(one.demands[1:])
    return f"{' .|. '.join(parts)} .|. {one.capacity}\n"


def listed_line(one):
    points = one.coordinates.ravel().tolist()
    if isinstance(one, TSP):
        return f"{['a1', '2.5', *map(str, points)]}\n"
    parts = ["name", "a1", "depot", *points[:2], "customer", *points[2:]]
    parts += ["demand", *one.demands.tolist(), "capacity", one.capacity, "cost", 2.5, "end"]
    return f"{parts}\n"


def node_arrays(instances, key, closed):
    order = [*range(instances[0].size), *[0] * closed]
    arrays = {key: points_of(instances)[:, order]}
    if isinstance(instances[0], CVRP):
        arrays["demands"] = [one.demands[order] for one in instances]
        arrays["capacities"] = [one.capacity for one in instances]
    return npz(**arrays)


def coursera(one):
    rows = zip(one.demands, *one.coordinates.T, strict=True)
    return table([(one.size, one.n, one.capacity), *rows], " ")


def with_orders(one):
    orders = [np.flatnonzero(one.machines == machine) for machine in range(3)]
    return shop_text(one) + table([[one.durations.sum()], *orders], " ")


def kool_cvrp(one):
    points = one.coordinates.tolist()
    return points[0], points[1:], one.demands[1:].tolist(), float(one.capacity)


def points_of(instances):
    return stacked(instances, lambda one: one.coordinates)


# By the file's name: its problem, the format that it must be taken for, and its writer.
SET_WRITERS = {
    "tsp.npz": ("tsp", "rl4co", lambda many: npz(locs=points_of(many))),
    "raw.npz": ("cvrp", "rl4co", lambda many: rl4co_cvrp(many, divided=False)),
    "divided.npz": ("cvrp", "rl4co", lambda many: rl4co_cvrp(many, divided=True)),
    "routefinder.npz": ("cvrp", "routefinder", routefinder),
    "pomo.pkl": ("cvrp", "pomo", lambda many: pickle.dumps(pomo_arrays(many))),
    "tsp.pkl": ("tsp", "kool", lambda many: pickle.dumps(points_of(many).tolist())),
    "cvrp.pkl": ("cvrp", "kool", lambda many: pickle.dumps(list(map(kool_cvrp, many)))),
    "points.npy": ("tsp", "point-array", lambda many: npy(points_of(many))),
    "matrices.npy": ("tsp", "matrix", lambda many: npy([one.distances() for one in many])),
    "l2d.npy": (
        "jssp",
        "l2d",
        lambda many: npy(
            np.array([one.jobs for one in many]).transpose(0, 3, 1, 2)[:, ::-1]
            + np.reshape([0, 1], (2, 1, 1))
        ),
    ),
    "tours.txt": ("tsp", "tsp-text", lambda many: "".join(map(tour_line, many))),
    "no-tours.txt": (
        "tsp",
        "tsp-text",
        lambda many: "".join(f"{joined(one.coordinates)}\n" for one in many),
    ),
    "ml4co.txt": ("cvrp", "ml4co", lambda many: "".join(map(ml4co_line, many))),
    "lehd.txt": ("cvrp", "lehd", lambda many: "".join(map(lehd_line, many))),
    **{
        f"{name}-{problem}.txt": (problem, name, lambda many, line=line: "".join(map(line, many)))
        for name, line in (("invit", invit_line), ("lehd-library", listed_line))
        for problem in ("tsp", "cvrp")
    },
    "closed-tsp.npz": ("tsp", "bq-nco", lambda many: node_arrays(many, "coords", True)),
    "closed-cvrp.npz": ("cvrp", "bq-nco", lambda many: node_arrays(many, "coords", True)),
    "nodes.npz": ("cvrp", "delegate", lambda many: node_arrays(many, "nodes", False)),
    "library.txt": (
        "jssp",
        "jobshop",
        lambda many: "".join(f"instance s{i}\n{shop_text(one)}" for i, one in enumerate(many)),
    ),
    "benchmarks.json": (
        "jssp",
        "jobshoplib",
        lambda many: json.dumps({f"s{i}": jobshoplib(one) for i, one in enumerate(many)}),
    ),
}
SINGLE_WRITERS = {
    "a.tsp": ("tsp", "tsplib", tsplib),
    "a.vrp": ("cvrp", "tsplib", tsplib),
    "bare.txt": ("cvrp", "tsplib", lambda one: f"Town1\n{tsplib(one).partition('DEPOT')[0]}END\n"),
    "elg.pkl": ("tsp", "elg", lambda one: pickle.dumps([one.coordinates, 2.5])),
    "vrp_5_4_1": ("cvrp", "coursera", coursera),
    "orders.jsp": ("jssp", "jobshop", with_orders),
    "points.csv": ("tsp", "points", lambda one: table([("x", "y"), *one.coordinates])),
    "counted.txt": ("tsp", "points", lambda one: table([[one.size], *one.coordinates], " ")),
    "numbered.txt": (
        "tsp",
        "points",
        lambda one: table(((i, *p) for i, p in enumerate(one.coordinates, 1)), "\t"),
    ),
    "customers.csv": ("cvrp", "customers", lambda one: table(customers(one))),
    "labelled.csv": ("tsp", "matrix", labelled_matrix),
    "matrix.txt": ("tsp", "matrix", lambda one: table(one.distances(), " ")),
    "edges.csv": ("tsp", "edges", lambda one: table([("from", "to", "distance"), *edges(one)])),
    "edges.txt": ("tsp", "edges", lambda one: table(edges(one), " ")),
    "shop": ("jssp", "jobshop", shop_text),
    "taillard.txt": ("jssp", "jobshop", taillard),
    "one.fjs": (
        "jssp",
        "fjs",
        lambda one: shop_text(
            one, lambda job: joined([len(job), *np.ravel([(1, m + 1, d) for m, d in job])])
        ),
    ),
    "operations.csv": (
        "jssp",
        "operations",
        lambda one: table([("job", "step", "machine", "duration"), *operations(one)[::-1]]),
    ),
    "scheduleopt.json": ("jssp", "scheduleopt", lambda one: json.dumps(scheduleopt(one))),
}


class Sample:
    """Random `instances`, and the `content` of a file called `name` that holds them."""

    def __init__(self, name, seed=0, size=5, count=2):
        self.name = name
        problem, self.format, write = (SET_WRITERS | SINGLE_WRITERS)[name]
        count = count if name in SET_WRITERS else 1
        self.instances = [random_instance(problem, [seed, i], size) for i in range(count)]
        content = write(self.instances if name in SET_WRITERS else self.instances[0])
        self.is_text = isinstance(content, str)
        self.content = content.encode() if self.is_text else content


@pytest.fixture(params=[*SET_WRITERS, *SINGLE_WRITERS], scope="session")
def sample_of(request):
    """For each kind of file in turn, a function from a seed and a size to a `Sample`."""
    return lambda *arguments: Sample(request.param, *arguments)


@pytest.fixture(scope="session")
def writers():
    """This module's functions."""
    return type(
        "Writers",
        (),
        {key: staticmethod(value) for key, value in globals().items() if callable(value)},
    )
