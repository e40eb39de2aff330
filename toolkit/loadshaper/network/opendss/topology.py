"""Which transformer feeds which bus."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from loadshaper.network.zones import TOP


class Branch(NamedTuple):
    """A line, a transformer or another element in series, with the buses that it joins."""

    name: str
    buses: tuple[str, ...]


class Topology(NamedTuple):
    """A feeder as zones. A zone is a stretch of network with the transformers that feed it.

    Zone 0 is the stretch at the sources, which no transformer feeds.

    Attributes
    ----------
    parent : list of int
    transformers : list of list of int
        For each zone, the numbers of its transformers: one, or several in a bank or in parallel.
    zone_of_bus : dict
        Buses that no source reaches are left out.
    supply : dict
        For each transformer that is reached, the numbers of its windings toward the source.
    """

    parent: list[int]
    transformers: list[list[int]]
    zone_of_bus: dict[str, int]
    supply: dict[int, tuple[int, ...]]


def trace(source_bus: str, lines: Sequence[Branch], transformers: Sequence[Branch]) -> Topology:
    """Walk outward from the source, and begin a zone behind each transformer."""
    stretches = DisjointSet([source_bus])
    for branch in (*lines, *transformers):
        for bus in branch.buses:
            stretches.add(bus)
    for line in lines:
        for bus in line.buses[1:]:
            stretches.merge(line.buses[0], bus)
    sides = [list(dict.fromkeys(stretches[bus] for bus in each.buses)) for each in transformers]
    touching = defaultdict(list)
    for number, stretches_of_one in enumerate(sides):
        for stretch in stretches_of_one:
            touching[stretch].append(number)

    parent, feeding, passed = [TOP], [list[int]()], set[int]()
    zone_of = {stretches[source_bus]: 0}
    queue, supply = deque(zone_of), dict[int, tuple[int, ...]]()
    while queue:
        here = queue.popleft()
        for number in touching[here]:
            beyond = [stretch for stretch in sides[number] if stretch != here]
            if number in passed:
                continue
            passed.add(number)
            near = [i for i, bus in enumerate(transformers[number].buses) if stretches[bus] == here]
            supply[number] = tuple(near if beyond else near[:1])
            if beyond and not any(stretch in zone_of for stretch in beyond):
                zone = len(parent)
                parent.append(zone_of[here])
                feeding.append([number])
            elif beyond:  # beside a transformer that was passed before
                zone = max(zone_of[stretch] for stretch in beyond if stretch in zone_of)
                feeding[zone].append(number)
            else:  # a line bypasses it, as in an open-delta regulator, so it bounds no stretch
                parent.append(zone_of[here])
                feeding.append([number])
            for stretch in beyond:
                if stretch not in zone_of:
                    zone_of[stretch] = zone
                    queue.append(stretch)
    reached = {bus: zone_of[stretches[bus]] for bus in stretches if stretches[bus] in zone_of}
    return Topology(parent, feeding, reached, supply)
