import pytest

from easbench.datasets import InputError


@pytest.mark.parametrize(
    "text",
    [
        "name;x;y\na;0;0\nb;3,5;0\nc;3,5;4,25\n",
        "Our customers, 2024\n\nY\tX\n0\t0\n0\t3.5\n4.25\t3.5\n\t\n",
        'sep=,\nx (km),y (km)\n0,0\n"3,5",0\n"3,5","4,25"\n',
        "0,0\n3.5,0\n3.5,4.25",
        "0;0\n3,5;0\n3,5;4,25\n",
        "name,x,y\nKöln,0,0\n#2 Mill Road,3.5,0\nc,3.5,4.25\n",
        "# x y\n0 0\n# the far side\n3.5 0\n3.5 4.25\n",
        "3\n0 0\n3,5 0\n3,5 4,25\n",
        ",0,1\n0,0,0\n1,3.5,0\n2,3.5,4.25\n",
        "CityId,posY,posX,population\n0,0,0,70\n1,0,3.5,20\n2,4.25,3.5,30\n",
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
        ("x,y,Time Window End\n0,0,5\n", "changes the problem"),
        ("x,y,demand,ready time\n0,0,0,5\n", "changes the problem"),
        ("x,y,demand,capacity,pickup_demand\n0,0,0,5,0\n", "changes the problem"),
        ("x,y,pickup_kg\n0,0,5\n", "changes the problem"),
        ("x,y,Weight (kg)\n0,0,1\n1,1,2\n", "may hold demands"),
        ("x,y,ilość\n0,0,0\n1,1,7\n2,2,3\n", "may hold demands"),
        ("x,y,demand_kg,demand_m3,capacity\n0,0,0,0,5\n", "could each be the demand"),
        ("x,y,demand,capacity\n0,0,0,5\n1,1,1,6\n", "one value"),
        ("type,x,y,demand,capacity\ndepot,0,0,0,5\ndepot,1,1,0,5\n", "second depot"),
        ("from_lat,from_lon,to_lat,to_lon\n1,2,3,4\n", "could each be the latitude"),
        ("town,szerokość,długość\na,52,21\nb,50,20\nc,54,18\n", "--format points"),
        ("0,1\n0.5,0.2\n0.1,0.9\n", "may be a header"),
        ("4\n0,0\n1,1\n2,0\n", "announces 4 points"),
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
    "header",
    ["stop_lat,stop_lon", "Latitude (deg),Longitude (deg)", "gpsLat,gpsLng", "Y (lat),X (lon)"],
)
def test_latitudes_are_known_whatever_else_is_in_their_heading(read, header):
    assert read("p.csv", f"{header}\n60,0\n60,1\n").distance(0, 1) == pytest.approx(55.6, abs=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,demand_kg,capacity_kg\n0,0,0,5\n3,0,2,5\n3,4,4,5\n",
        "X,Y,Weight,VehicleCapacity\n0,0,,5\n3,0,2,\n3,4,4,\n",
        "is_depot,x,y,Customer Demand,cap\nno,3,0,2,5\nyes,0,0,0,5\nno,3,4,4,5\n",
        "name,x,y,demand,capacity\na,3,0,2,5\nb,3,4,4,5\nDepot,0,0,,\n",
    ],
)
def test_demands_and_the_depot_are_known_however_they_are_headed(read, text):
    instance = read("p.csv", text)
    assert (instance.demands.tolist(), instance.capacity) == ([0, 2, 4], 5)
    assert instance.objective([[1], [2]]) == 16


def test_naming_the_format_settles_a_column_of_loads(read, caplog):
    assert read("p.csv", "x,y,demand\n0,0,0\n3,4,2\n", format="points").objective([0, 1]) == 10
    assert "ignored the column 'demand'" in caplog.text


def test_an_instance_column_splits_a_table_into_a_set(read_set):
    instances = read_set("p.csv", "instance,x,y\na,0,0\nb,0,0\na,3,4\nb,0,1\n")
    assert [(one.name, one.objective([0, 1])) for one in instances] == [("a", 10), ("b", 2)]


def test_a_fleet_that_may_bind_is_refused_until_the_format_is_named(read):
    text = "4 2 10\n0 0 0\n4 3 0\n6 3 4\n5 0 4\n"
    with pytest.raises(InputError, match=r"CVRP with a fleet of 2.*--format coursera"):
        read("vrp_4_2_1", text)
    assert read("vrp_4_2_1", text, format="coursera").objective([[1, 2], [3]]) == 20
