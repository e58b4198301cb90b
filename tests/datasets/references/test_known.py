import csv
import io

import numpy as np
import pytest

from easbench.datasets import load_dataset, read_instance, read_solution


def test_every_public_solution_checks_to_its_published_value(public_data):
    with (public_data / "tsplib" / "optima.csv").open() as file:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    pairs = [(p, ".tsp", optima[p.name.split(".")[0]]) for p in public_data.glob("tsplib/*.tour")]
    pairs += [
        (p, ".vrp", float(p.read_text().split()[-1])) for p in public_data.glob("cvrplib/*.sol")
    ]
    assert len(pairs) > 25
    for path, suffix, published in pairs:
        instance = read_instance(path.with_name(path.name.split(".")[0] + suffix))
        assert instance.objective(read_solution(instance, path)) == pytest.approx(
            published, abs=1e-3
        )
        assert instance.reference.value == pytest.approx(published, abs=1e-3)


def test_taillards_file_holds_ten_instances_with_their_optima(public_data):
    instances = load_dataset(public_data / "jsplib" / "tai015_15.txt").instances
    assert instances[0].fingerprint == read_instance(public_data / "jsplib" / "ta01").fingerprint
    assert np.mean([instance.reference.value for instance in instances]) == 1228.9


def test_a_famous_name_brings_no_optimum(read):
    text = "NAME: berlin52\nDIMENSION: 1\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n"
    assert read("berlin52.tsp", text).reference is None


def taillards_instance(jobs, machines, time_seed, machine_seed):
    """By the generator of Taillard (1993), as a table of operations."""

    def draws(seed):
        while True:
            seed = seed * 16807 % (2**31 - 1)
            yield seed / (2**31 - 1)

    times, swaps, rows = draws(time_seed), draws(machine_seed), ["job,machine,duration"]
    for job in range(jobs):
        order = list(range(1, machines + 1))
        for i in range(machines):
            other = i + int(next(swaps) * (machines - i))
            order[i], order[other] = order[other], order[i]
        rows += [f"J{job},M{machine},{1 + int(next(times) * 99)}" for machine in order]
    return "\n".join(rows)


def test_a_job_shop_finds_its_optimum_however_it_was_saved(read):
    reference = read("mine.csv", taillards_instance(15, 15, 840612802, 398197754)).reference
    assert (reference.value, reference.proved) == (1231, True)


def test_a_generated_set_saved_in_float32_finds_its_shipped_values(read_set):
    instances = load_dataset("tsp200", 2).instances
    points = np.array([one.coordinates for one in instances], np.float32)
    points[1, 7, 0] += 1e-4
    np.savez(content := io.BytesIO(), locs=points)
    found = [one.reference for one in read_set("a.npz", content.getvalue())]
    assert found == [instances[0].reference, None]


def test_a_job_shop_that_differs_in_one_duration_has_no_value_whatever_its_name(read):
    text = taillards_instance(15, 15, 840612802, 398197754)
    assert read("ta01.csv", text.replace("J0,M7,94", "J0,M7,93")).reference is None
