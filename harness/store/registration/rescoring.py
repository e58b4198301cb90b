"""Scoring stored runs again, to notice that the rules of a user's problem have changed.

A fingerprint cannot cover all that decides a cost, such as a file that `objective` opens.
"""

import json
import math
import sqlite3
import uuid

from ....datasets import Infeasible, Instance
from ....datasets.common.log import warn
from ....datasets.problems.base import scored
from ....datasets.problems.user_classes import is_built_in
from ..schema import is_sound, storable

_COLUMN = "dataset = :dataset AND problem = :problem"
# An instance under other rules than today's has this and a tag after its fingerprint.
_MARK = "~"


def follow_rules(connection: sqlite3.Connection, title: str, instances: list[Instance]) -> None:
    """Retire the dataset `title` if today's rules score a stored run on `instances` otherwise.

    An earlier state of it comes back if its runs have their costs again.
    """
    if not (own := {one.fingerprint: one for one in instances if not is_built_in(type(one))}):
        return
    values = {"dataset": storable(title), "problem": instances[0].problem, "mark": _MARK}
    if _scores_alike(connection, values | {"tag": ""}, own):
        return
    warn(f"{title}: its rules now give other costs, so reports leave out the earlier runs")
    query = (
        "SELECT DISTINCT substr(fingerprint, instr(fingerprint, :mark)) FROM instances "
        f"WHERE {_COLUMN} AND instr(fingerprint, :mark)"
    )
    tags = [tag for (tag,) in connection.execute(query, values)]
    connection.execute(
        "UPDATE instances SET fingerprint = fingerprint || :tag, current = 0 "
        f"WHERE {_COLUMN} AND NOT instr(fingerprint, :mark)",
        values | {"tag": _MARK + uuid.uuid4().hex[:8]},
    )
    for tag in tags:
        if _scores_alike(connection, values | {"tag": tag}, own):
            connection.execute(
                "UPDATE instances SET fingerprint = replace(fingerprint, :tag, '') "
                f"WHERE {_COLUMN} AND instr(fingerprint, :tag)",
                values | {"tag": tag},
            )
            return


def _scores_alike(
    connection: sqlite3.Connection, values: dict[str, str], instances: dict[str, Instance]
) -> bool:
    """Whether the solutions that are stored under the tag in `values` have their costs.

    A retired state must also have at least one solution to show that.
    """
    query = (
        "SELECT fingerprint, objective, solution FROM instances JOIN runs ON instance = id "
        f"WHERE {_COLUMN} AND objective NOT NULL AND {is_sound('runs', 'solution')}"
    )
    tagged = {fingerprint + values["tag"]: one for fingerprint, one in instances.items()}
    is_shown = not values["tag"]
    for fingerprint, objective, solution in connection.execute(query, values):
        if fingerprint in tagged and solution not in (None, "null"):
            try:
                cost = scored(tagged[fingerprint], json.loads(solution))[1]
            except Infeasible:
                return False
            if not (is_shown := math.isclose(cost, objective, rel_tol=1e-9)):
                return False
    return is_shown
