"""From links between modes to groups of modes. No group has two modes of one spectrum."""

import heapq
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.modes.search import MOST_MODES

_Numbers = NDArray[np.int32]

# Chosen on the measured RPG and MRR-2 files and the demo. With no allowance for size, the largest
# group swallows its neighbours; with twice these values, one population falls into pieces.
_VOTES_OF_A_LINK, _VOTES_OF_A_SHARED_PIXEL = 2, -1
_SIZE_EXPONENT = 0.25


def join_by_votes(
    groups: _Numbers, links: _Numbers, first: _Numbers, count: NDArray[np.int8]
) -> _Numbers:
    """Join the two groups with the most votes, again and again (greedy edge contraction).

    A link is a vote for, and a pixel that has both is a vote against. Where a pixel then has
    a group twice, one of the two modes is set apart.
    """
    several, ranks = count > 1, combinations(range(MOST_MODES), 2)
    first, count = first[several], count[several]
    beside = np.concatenate([first[count > pair[1], None] + pair for pair in ranks])
    ends = groups[np.concatenate([links, beside])]
    votes = np.repeat([_VOTES_OF_A_LINK, _VOTES_OF_A_SHARED_PIXEL], [len(links), len(beside)])
    between = ends[:, 0] != ends[:, 1]
    sizes = np.bincount(groups, minlength=groups.size)
    groups = _contract(ends[between], votes[between], sizes)[groups]
    twice = np.unique(beside[groups[beside[:, 0]] == groups[beside[:, 1]], 0])
    groups[twice] = groups.size + np.arange(twice.size)
    return groups


@kernel
def _contract(ends: _Numbers, each: NDArray[np.int64], sizes: NDArray[np.int64]) -> _Numbers:
    """For each group, the one that it ends up in. `each` has the votes of the pairs `ends`.

    Votes count less between large groups. So small groups join each other first, and have gathered
    their evidence by the time that they meet a large one.
    """
    n = sizes.size
    parent, degree = np.arange(n).astype(np.int32), np.zeros(n, np.int32)
    # The neighbours of each group, as a chain through the places of `ends`.
    neighbour, following, head = (
        ends.ravel(),
        np.empty(ends.size, np.int32),
        np.full(n, -1, np.int32),
    )
    votes = {-1: 0}
    for pair in range(len(ends)):
        key = _key(ends[pair, 0], ends[pair, 1], n)
        for side in range(0 if key in votes else 2):
            owner, place = ends[pair, 1 - side], 2 * pair + side
            following[place], head[owner] = head[owner], place
            degree[owner] += 1
        votes[key] = votes.setdefault(key, 0) + each[pair]
    queue = [(_rank(key, number, sizes), key) for key, number in votes.items() if number > 0]
    heapq.heapify(queue)
    while queue:
        rank, key = heapq.heappop(queue)
        if key not in votes or votes[key] <= 0:
            continue
        if _rank(key, votes[key], sizes) > rank:  # a group has grown since
            heapq.heappush(queue, (_rank(key, votes[key], sizes), key))
            continue
        small, large = np.int32(key // n), np.int32(key % n)
        if degree[small] > degree[large]:
            small, large = large, small
        sizes[large] += sizes[small]
        place = head[small]
        while place >= 0:
            third, next_place = _root(parent, neighbour[place]), following[place]
            key = _key(small, third, n)
            number = 0
            if key in votes:
                number = votes[key]
                del votes[key]
            if number != 0 and third != large:
                key = _key(large, third, n)
                votes[key] = votes.setdefault(key, 0) + number
                following[place], head[large] = head[large], place
                degree[large] += 1
                if number > 0:
                    heapq.heappush(queue, (_rank(key, votes[key], sizes), key))
            place = next_place
        parent[small] = large
    for group in range(n):
        parent[group] = _root(parent, np.int32(group))
    return parent


@jitable
def _key(one: np.int32, other: np.int32, n_groups: int) -> int:
    return int(np.int64(min(one, other)) * n_groups + max(one, other))


@jitable
def _rank(key: int, votes: int, sizes: NDArray[np.int64]) -> float:
    """The lowest is joined first."""
    return -votes / float(sizes[key // sizes.size] * sizes[key % sizes.size]) ** _SIZE_EXPONENT


@kernel
def connect(links: _Numbers, wanted: NDArray[np.bool_], n_records: int) -> _Numbers:
    """For each record, the first of all that the `wanted` links connect it to (union-find)."""
    parent = np.arange(n_records).astype(np.int32)
    for link in range(len(links)):
        if wanted[link]:
            one, other = _root(parent, links[link, 0]), _root(parent, links[link, 1])
            parent[max(one, other)] = min(one, other)
    for record in range(n_records):
        parent[record] = parent[parent[record]]
    return parent


@jitable
def _root(parent: _Numbers, record: np.int32) -> np.int32:
    while parent[record] != record:
        parent[record] = parent[parent[record]]
        record = parent[record]
    return record
