"""One step of DPDP."""

import math

import numpy as np

from ....kernels.jit import inlined, kernel
from ....kernels.simd import at, lowest_bit
from .arrays import Candidates, HeatedInstance, States

# 2⁶⁴ over the golden ratio, as an int64: multiplying by it mixes every bit into the high ones.
_MIXER = -0x61C8864680B583EB


@inlined
def _cost_at_depot(instance: HeatedInstance, states: States, entry: int) -> float:
    return states.costs[entry] + instance.distances[0, states.nodes[entry]]


@inlined
def _is_dominated(
    instance: HeatedInstance, states: States, entry: int, node: int, cost: float
) -> bool:
    """Whether another entry of the group gets to `node` for no more than `cost`, with no less room.

    If several entries tie in both, only the first is undominated.
    """
    group, room = states.groups[entry], states.rooms[entry]
    for rival in range(states.starts[group], states.starts[group + 1]):
        last = states.nodes[rival]
        rival_cost = states.costs[rival] + instance.distances[node, last]
        if (
            rival_cost <= cost
            and states.rooms[rival] >= room
            and (rival_cost < cost or states.rooms[rival] > room or rival < entry)
            and instance.usable[last, node >> 6] >> (node & 63) & 1
        ):
            return True
    return False


@kernel
def expand(
    instance: HeatedInstance,
    states: States,
    first: int,
    entries: int,
    out: Candidates,
    count: int,
    bound: float,
) -> tuple[int, int]:
    """Append to the `count` candidates each undominated move whose score is above `bound`.

    A move adds its heat to the score, and takes off the drop in potential. It extends the entries
    from `first` on until `out` is nearly full, and returns the next entry and the new count.
    """
    for entry in range(first, entries):
        if count + 2 * len(instance.heat) > len(out.scores):
            return entry, count
        group, last = states.groups[entry], states.nodes[entry]
        returner, drops = states.returners[group], at(states.drops, group)
        at_depot = _cost_at_depot(instance, states, returner) if instance.has_depot else math.inf
        for word in range(states.unvisited.shape[1]):
            direct = states.unvisited[group, word] & instance.usable[last, word]
            while direct:
                node = 64 * word + lowest_bit(direct)
                direct &= direct - 1
                score = states.scores[entry] + instance.heat[last, node] - drops[node]
                if score <= bound or instance.demands[node] > states.rooms[entry]:
                    continue
                cost = states.costs[entry] + instance.distances[last, node]
                if cost < at_depot + instance.distances[0, node] and not _is_dominated(
                    instance, states, entry, node, cost
                ):
                    out.scores[count], out.parents[count], out.moves[count] = score, entry, node
                    count += 1
            if not instance.has_depot or entry != returner:
                continue
            via_depot = states.unvisited[group, word] & instance.usable[0, word]
            while via_depot:
                node = 64 * word + lowest_bit(via_depot)
                via_depot &= via_depot - 1
                heat = instance.return_heat[last] * instance.heat[0, node]
                score = states.scores[entry] + heat - drops[node]
                if score > bound:
                    out.scores[count], out.parents[count], out.moves[count] = score, entry, -node
                    count += 1
    return entries, count


@inlined
def _find_or_insert(table: np.ndarray, sets: np.ndarray, row: int) -> int:
    """The row of `sets` in the hash `table` that equals this one; or this one, now inserted."""
    digest = 0
    for word in range(sets.shape[1]):
        digest = (digest ^ sets[row, word]) * _MIXER
        digest ^= digest >> 32
    last = len(table) - 1
    place = (digest * _MIXER >> 32) & last
    while table[place] >= 0:
        difference = 0
        for word in range(sets.shape[1]):
            difference |= sets[table[place], word] ^ sets[row, word]
        if not difference:
            return table[place]
        place = (place + 1) & last
    table[place] = row
    return row


@kernel
def form_groups(
    instance: HeatedInstance,
    old: States,
    kept: Candidates,
    new: States,
    table: np.ndarray,
    groups: np.ndarray,
) -> int:
    """Give `new` a group for each visited set among `kept`, and return how many there are.

    Candidate k joins `groups[k]`. The hash `table` holds -1 in 2ᵐ places, more than `kept` has.
    """
    count, words = 0, old.unvisited.shape[1]
    for candidate in range(len(kept.scores)):
        source, node = old.groups[kept.parents[candidate]], abs(kept.moves[candidate])
        # The set goes into the first free group, which stays free if an earlier one has it.
        for word in range(words):
            new.unvisited[count, word] = old.unvisited[source, word]
        new.unvisited[count, node >> 6] &= ~(1 << (node & 63))
        group = _find_or_insert(table, new.unvisited, count)
        if group == count:
            count += 1
            drops, old_drops = at(new.drops, group), at(old.drops, source)
            lost = at(instance.pair_potentials, node)
            for other in range(len(instance.heat)):
                drops[other] = old_drops[other] - lost[other]
        groups[candidate] = group
    return count


@kernel
def fill_groups(
    instance: HeatedInstance,
    old: States,
    kept: Candidates,
    new: States,
    groups: np.ndarray,
    group_count: int,
    order: np.ndarray,
) -> None:
    """Make the entries of `new` from `kept`, group by group: entry k from candidate `order[k]`."""
    # A counting sort. Each start begins as its group's end, and falls as the group is filled.
    for group in range(group_count + 1):
        new.starts[group] = 0
    for candidate in range(len(groups)):
        new.starts[groups[candidate]] += 1
    for group in range(group_count):
        new.starts[group + 1] += new.starts[group]
        new.returners[group] = -1
    for candidate in range(len(groups) - 1, -1, -1):
        group, parent, move = groups[candidate], kept.parents[candidate], kept.moves[candidate]
        new.starts[group] -= 1
        entry, node = new.starts[group], abs(move)
        if move < 0:
            cost = _cost_at_depot(instance, old, parent) + instance.distances[0, node]
            room = instance.capacity
        else:
            cost = old.costs[parent] + instance.distances[old.nodes[parent], node]
            room = old.rooms[parent]
        new.scores[entry], new.costs[entry] = kept.scores[candidate], cost
        new.rooms[entry], new.nodes[entry] = room - instance.demands[node], node
        new.groups[entry], order[entry] = group, candidate
        rival = new.returners[group]
        if rival < 0:
            new.returners[group] = entry
            continue
        # A route and its reverse cost the same, so ties are common. The better score takes them.
        saving = _cost_at_depot(instance, new, rival) - _cost_at_depot(instance, new, entry)
        if saving > 0 or (saving == 0 and new.scores[entry] >= new.scores[rival]):
            new.returners[group] = entry
