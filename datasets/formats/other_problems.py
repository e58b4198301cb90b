"""The problems that we do not solve: how files mark them, and how they are refused."""

import re
from collections.abc import Sequence

from ..common.errors import OtherProblem
from ..common.text import without_comments
from ..problems.base import Instance
from ..problems.jobshop.problem import JobShop
from ..problems.routing.vehicles import VehicleRouting
from .containers.source import Source

# Each rule, and what a keyword, a type, a column or an array that gives it is called.
_RULES = {
    "several depots": r"^md|depots|vehicles?.depot",
    "pickups and deliveries": r"pdp|pdtsp|spd|mpd|darp|pick.?up",
    "mixed backhauls": r"vrpmb|backhaul.class",
    "backhauls": r"vrpb|backhaul|linehaul",
    "open routes": r"^oc?vrp|open.route|vrp.open",
    "prizes": r"prize|penalt|profit",
    "service times": r"service",
    "release or due dates": r"release",
    "time windows": r"window|\btw|tw\b|_tw|ready|due|earliest|latest|deadline|^open|^clos",
    "limits on a route": r"^distance|max.(dist|dur|route|len)|limit",
    "vehicles of several capacities": r"capacity.section",
    "limits on the fleet": r"vehicles|salesmen|fleet",
    "fixed or missing edges": r"fixed.edges|edge.data",
}
# The number of words on each of the first lines of a file that holds nothing but numbers.
_LAYOUTS = {
    "Li and Lim's pickups and deliveries": r"3( 9){3}",
    "Cordeau's pickups and deliveries": r"5( 7){3}",
    "Cordeau's problems with several depots or several days": r"4( 2)+( ([7-9]|[1-9]\d)){2}",
}
# These problems are saved exactly as one with closed routes is, so only a name tells.
_HIDDEN_RULE = re.compile(
    r"(?<![a-z])(oc?vrp|sdvrp|c?vrp(l?(tw)?|twl)[-_]?o(pen)?(?![a-z])|open[-_ ]?(c?vrp|routes?))"
    r"|^op(?=[_0-9].*pkl)"
)
_CLOSED_ROUTES = re.compile(r"(?<![a-z])c?vrp(l|tw|ltw)(?![a-z])")
# On up to three machines, some best schedule keeps the jobs in one order anyway.
_FLOW_SHOP_MACHINES = 4


def rule_of(name: str) -> str:
    """The rule that a keyword, type, column or array of this `name` gives; empty if unknown."""
    return next((rule for rule, words in _RULES.items() if re.search(words, name.lower())), "")


def changes_the_problem(culprit: str, rule: str = "") -> OtherProblem:
    """The refusal of the `culprit` in a file, which gives this `rule` or the one that it names."""
    rule = rule or rule_of(culprit.strip("'")) or "such rules"
    return OtherProblem(
        f"{culprit} changes the problem, and {rule} are not supported here; remove it to solve "
        "the plain one, or see docs/variants.md"
    )


def refuse_layout(source: Source) -> None:
    """Raise OtherProblem if the first lines of `source` are those of a problem in `_LAYOUTS`."""
    lines = without_comments(source.head)
    if not all(line.is_numeric() for line in lines[:4]):
        return
    rows = [line.text.split() for line in lines]
    widths = " ".join(str(len(row)) for row in rows)
    # These files number their nodes.
    firsts = "".join([row[0] for row in rows[1:] if len(row) > 2][:3])
    for problem, layout in _LAYOUTS.items():
        if re.match(rf"{layout}\b", widths) and firsts in ("012", "123", "12"):
            raise OtherProblem(f"is in the layout of {problem}, which are not supported")


def refuse_lookalikes(source: Source, instances: Sequence[Instance], format: str) -> None:
    """Raise OtherProblem if `instances` are likely to be meant as another problem."""
    for instance in instances:
        if isinstance(instance, JobShop) and _is_flow_shop(instance):
            raise OtherProblem(
                f"every job of {instance.name} takes the machines in one order, so it may be a "
                "permutation flow shop, which has another optimum and is not supported; --format "
                f"{format} solves it as a job shop"
            )
    first = instances[0] if instances else None
    if not isinstance(first, VehicleRouting) or format in ("tsplib", "routefinder"):
        return  # Those two formats say whether routes are open.
    file, folder = source.path.name.lower(), source.path.absolute().parent.name.lower()
    # A folder speaks only for files whose own names do not say what they hold.
    folder = "" if "vrp" in file else folder
    remedy = f"--format {format} solves it with routes that return to the depot"
    if problem := _HIDDEN_RULE.search(file) or _HIDDEN_RULE.match(folder):
        raise OtherProblem(
            f"the name {problem.string!r} suggests the {problem[0].upper()}, which has rules such "
            f"as open routes that the file itself does not state; {remedy}"
        )
    says_closed = _CLOSED_ROUTES.search(f"{file} {folder}")
    if format == "kool" and first.problem != "cvrp" and not says_closed:
        raise OtherProblem(
            "has more than depot, customers, demands and capacity, as Routing-MVMoE's sets do, and "
            f"neither it nor its name says whether it has open routes; {remedy}"
        )


def _is_flow_shop(shop: JobShop) -> bool:
    first, *others = ([machine for machine, _ in job] for job in shop.jobs)
    in_one_order = bool(others) and all(order == first for order in others)
    return in_one_order and len(set(first)) >= _FLOW_SHOP_MACHINES
