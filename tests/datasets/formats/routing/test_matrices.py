import numpy as np
import pytest

from easbench.datasets import InputError

DISTANCES = [[0, 5, 7, 9], [5, 0, 4, 6], [7, 4, 0, 8], [9, 6, 8, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "4\n0 5 7 9\n5 0 4 6\n7 4 0 8\n9 6 8 0\n",
        "a,b,c,d\n0,5,7,9\n5,0,4,6\n7,4,0,8\n9,6,8,0\n",
        "0,1,2,3\n0,5,7,9\n5,0,4,6\n7,4,0,8\n9,6,8,0\n",
        ",1,2,3,4\n1,0,5,7,9\n2,5,0,4,6\n3,7,4,0,8\n4,9,6,8,0\n",
        "Road distances, 2024\nkm;a;b;c;d\na;-;5;7;9\nb;5,0;-;4;6\nc;7;4;-;8\nd;9;6;8;-\n",
        ",W,X,Y,Z\nW,0,5,7,9\nX,5,0,4,6\nY,7,4,0,8\nZ,9,6,8,0\n",
        "a,0,5,7,9\nb,5,0,4,6\nc,7,4,0,8\nd,9,6,8,0\n",
        ",a,b,c,d\na,,5,7,9\nb,,,4,6\nc,,,,8\nd,,,,\n",
        "0\n5,0\n7,4,0\n9,6,8,0\n",
        "999,5,7,9\n5,999,4,6\n7,4,999,8\n9,6,8,999\n",
        "source,target,cost\nw,x,5\nw,y,7\nw,z,9\nx,y,4\nz,x,6\ny,z,8\nx,w,5\n",
        "0e0 1e0 5e0\n0e0 2e0 7e0\n0e0 3e0 9e0\n1e0 2e0 4e0\n1e0 3e0 6e0\n2e0 3e0 8e0\n",
        "4 6\n0 1 5\n0 2 7\n0 3 9\n1 2 4\n1 3 6\n2 3 8\n",
        "From,To,Minutes,Distance (km)\n4,3,1,8\n1,2,1,5\n1,3,1,7\n1,4,1,9\n2,3,1,4\n2,4,1,6\n",
    ],
)
def test_each_layout_gives_the_same_distances(read, text):
    assert read("m.csv", text).distances().tolist() == DISTANCES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5,7\n5,0,4\n7,3,0\n", "asymmetric"),
        (",a,b,c\na,0,5,7\nc,5,0,4\nb,7,4,0\n", "not labelled as the rows are"),
        (",a,b,c\na,0,5,7\nb,5,0,\nc,7,4,0\n", "line 3"),
        ("5,0,4,6\n7,4,0,8\n9,6,8,0\n", "too few to be square"),
        ("0,1,2,3\n1,0,5,7\n2,5,0,4\n3,7,4,0\n", "--format matrix"),
        ("from,to,distance\na,b,1\nb,c,2\n", "complete graphs"),
        ("from,to,distance\na,b,1\nb,c,2\na,c,2\nb,a,3\n", "asymmetric"),
        ("from,to,distance\na,b,1\nb,c,2\na,c,2\na,b,3\n", "line 2: this edge comes again"),
    ],
)
def test_distances_that_may_be_misread_are_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("m.csv", text)


def test_noise_in_the_last_digit_is_not_asymmetry(read, writers):
    matrix = np.array(DISTANCES) / 3
    noisy = matrix + np.triu(matrix) * 1e-15
    assert read("m.npy", writers.npy(noisy)).distances().tolist() == matrix.tolist()
