import json
import pickle

import numpy as np
import pytest

from easbench.datasets import InputError, JobShop


def flow_shop(order, jobs=3):
    durations = np.random.default_rng(0).integers(10, 99, (jobs, len(order)))
    return JobShop(jobs=[list(zip(order, row, strict=True)) for row in durations])


@pytest.mark.parametrize("format", ["jobshop", "operations", "jobshoplib", "l2d"])
def test_a_flow_shop_is_refused_until_the_format_is_named(read, writers, format):
    def content(shop):
        return {
            "jobshop": writers.shop_text(shop),
            "operations": writers.table([("job", "op", "machine", "p"), *writers.operations(shop)]),
            "jobshoplib": json.dumps(writers.jobshoplib(shop)),
            "l2d": writers.npy([np.array(shop.jobs).transpose(2, 0, 1)[::-1]]),
        }[format]

    shop = flow_shop([2, 0, 1, 3])
    with pytest.raises(InputError, match=f"permutation flow shop.*--format {format} "):
        read("a", content(shop))
    assert read("a", content(shop), format=format).jobs == shop.jobs
    mixed = JobShop(jobs=[*shop.jobs, shop.jobs[0][::-1]])
    for plain in (flow_shop([2, 0, 1]), flow_shop(range(4), jobs=1), mixed):
        assert read("a", content(plain)).jobs == plain.jobs


def test_a_flow_shop_is_found_behind_a_job_shop(read_set, writers):
    shops = writers.random_instance("jssp", 0), flow_shop(range(5))
    text = "".join(f"instance s{at}\n{writers.shop_text(one)}" for at, one in enumerate(shops))
    with pytest.raises(InputError, match="every job of s1"):
        read_set("a.txt", text)


NODES = "".join(f"{node} {node}0 5 0 3 1 2 1 2\n" for node in range(1, 5))
PLAIN = "0 40 50 0 0 99 0\n1 45 68 5 0 99 9\n2 45 70 -5 0 99 9\n"
PAIRS = "0 40 50 0 0 99 0 0 0\n1 45 68 5 0 99 9 0 2\n2 45 70 -5 0 99 9 1 0\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3 2\n14 27 38\n31 9 22\n", "flow shop or an open shop"),
        ("4 3 873654221 1278 1232\n54 83 15 71\n79 3 11 99\n16 89 49 15\n", "flow shop"),
        ("2 4\n14 27 38 6\n31 9 22 19\n", "flow shop"),
        ("3 2\n14 27\n38 6\n31 9\n", "flow shop.*--format points also fits"),
        ("4 2\n0 3 1 4\n1 5 0 6\n", "the file ends early"),
        (f"25 200 1\n{PAIRS}", "Li and Lim's pickups and deliveries"),
        (f"VEHICLE\n25 200\nCUSTOMER\n{PAIRS}", "pickups and deliveries"),
        (f"VEHICLE\n25 200\nCUSTOMER\n{PLAIN}", "customer 2 .* backhauls"),
        (f"2 1 480 3 30\n{PLAIN}", "pickups and deliveries"),
        (f"2 4 2 2\n0 80\n0 80\n{NODES}", "several depots"),
        ("NAME: a\nLOCATION: Berlin\nTYPE: PDPTW\nCAPACITY: 3\n", "pickups and deliveries"),
        ("NAME: a\nTYPE: MDVRPTW\n", "several depots"),
        ("NAME: a\nTYPE: VRPB\n", "backhauls"),
        ("NAME: a\nTYPE: CVRP\nBACKHAUL_SECTION\n", "backhauls"),
        ("NAME: a\nTYPE: CVRP\nVEHICLES_DEPOT_SECTION\n", "several depots"),
        (
            "name,x,y,demand,capacity\nDepot A,0,0,0,9\nDepot B,1,1,,9\nc,2,2,3,9\n",
            "several depots",
        ),
        ("kind,x,y,demand,capacity\n,0,0,0,9\ndelivery,1,1,2,9\nPickup,2,2,3,9\n", "backhauls"),
        ("x,y,demand,capacity\n0,0,0,9\n1,1,-2,9\n", "backhauls"),
    ],
)
def test_another_problem_is_refused_for_what_it_is(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("a.txt", text)


def test_arrays_of_another_problem_are_refused_for_what_it_is(read, writers):
    points = np.random.default_rng(0).random((1, 4, 2))
    loads = {"demand": [[1] * 4], "capacity": [3]}
    for name, content, cause in (
        ("a.npz", writers.npz(locs=points, depot=points[:, 0]), "pickups and deliveries"),
        ("a.npz", writers.npz(locs=points, depot=points[:, :2], **loads), "several depots"),
        ("a.pkl", pickle.dumps([([[0, 0], [1, 1]], [[3, 4]], [2], 5.0)]), "several depots"),
        ("a.pkl", pickle.dumps([([[0, 0]], [[3, 4]], [-2], 5.0)]), "backhauls"),
    ):
        with pytest.raises(InputError, match=cause):
            read(name, content)


def stops(headings, *extras):
    rows = zip(("0,0,0,9", "3,0,2,9", "3,4,4,9", "0,4,1,9"), extras, strict=True)
    return f"x,y,demand,capacity,{headings}\n" + "".join(f"{a},{b}\n" for a, b in rows)


@pytest.mark.parametrize(
    "headings",
    [
        "time_min,time_max",
        "lower,upper",
        "start,end",
        "TMin,TMax",
        "twmin,twmax",
        "from,to",
        "min_time,max_time",
        "arrive_after,arrive_before",
        "early,late",
        "LB,UB",
        "begin(h),finish(h)",
        "delivery_from,delivery_to",
    ],
)
def test_time_windows_in_a_table_are_known_by_their_headings(read, headings):
    with pytest.raises(InputError, match="time windows"):
        read("a.csv", stops(headings, "3,9", "0,50", "20,30", "5,8"), format="customers")


@pytest.mark.parametrize(
    "cells",
    [
        ("0,99", "10,20", "30,40", "5,9"),
        (",", "10,20", "30,40", "5,9"),
        ("9:00,10:00", "8:00,17:30", "11:00,", "12:00,13:00"),
        ("8:00-17:00,a", "9:00 - 10:00,b", "11:00-12:00,c", "8:30-9:00,d"),
    ],
)
def test_time_windows_in_a_table_are_known_by_their_values(read, cells):
    with pytest.raises(InputError, match=r"'e'.* look like time windows"):
        read("a.csv", stops("e,l", *cells))
    assert read("a.csv", stops("e,l", *cells), format="customers").problem == "cvrp"


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("id,population", ("0,900", "1,50", "2,70", "3,20")),
        ("min_temp,max_temp", ("3,9", "0,20", "10,30", "5,8")),
        ("start,name", ("1,a", "0,Home Depot 2", "0,c", "0,d")),
    ],
)
def test_other_columns_are_not_taken_for_windows_or_depots(read, headings, cells):
    assert read("a.csv", stops(headings, *cells)).demands.tolist() == [0, 2, 4, 1]
