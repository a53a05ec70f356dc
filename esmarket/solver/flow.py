"""The depth-segment linear programme of one battery, solved exactly as a minimum-cost flow.

Each step has a hub, where energy is traded, and a node per segment. Energy passes between a hub
and its segments at the cost of wear, and waits in a segment for free, up to the segment's size.

Steps are added one at a time. A new step starts by selling all it can, and that demand is met
along cheapest paths from the offers of all steps so far: an offer to undo a sale, then an offer
to buy. After each step the flow is optimal for the steps up to it. The paths are short, so the
work grows linearly with the span, where a simplex method's does not.

Energies and prices are integers, so ties are exact and every machine finds the same answer.
The first and the last step fill and drain the segments, and pay no wear.
"""

import heapq

import numpy as np

from esmarket.core.arrays import Ints
from esmarket.core.kernels import inner_kernel, kernel

_FAR = 1 << 61

# Rows of the table of steps. A move is the change in stored energy, from LOWER (<= 0) to UPPER.
LOWER, UPPER, FALL_PRICE, RISE_PRICE = range(4)
# Rows of the table of segments.
SIZE, FILL_COST, DRAIN_COST = range(3)
# Columns of the table of nodes. HELD is a segment's content on entering the step.
_HELD, _POTENTIAL, _DISTANCE, _NEXT = range(4)


@inner_kernel
def _offer_price(steps: Ints, moves: Ints, step: int) -> int:
    """The price of one more unit from this step's hub."""
    price: int = steps[FALL_PRICE if moves[step] < 0 else RISE_PRICE, step]
    return price


@inner_kernel
def _add_step(steps: Ints, segments: Ints, moves: Ints, nodes: Ints, step: int) -> None:
    """Give a new step's nodes the highest potentials that keep reduced costs non-negative."""
    count = segments.shape[1]
    first = step * (count + 1)
    before = first - count - 1
    worn = 0 < step < len(moves) - 1
    hub = _offer_price(steps, moves, step)
    if step > 0:
        for j in range(count):
            hub = min(hub, nodes[before + j, _POTENTIAL] + worn * segments[DRAIN_COST, j])
    for j in range(count):
        filled = hub + worn * segments[FILL_COST, j]
        carried = nodes[before + j, _POTENTIAL] if step > 0 else _FAR
        nodes[first + j, _POTENTIAL] = min(filled, carried)
    nodes[first + count, _POTENTIAL] = hub
    nodes[first : first + count + 1, _DISTANCE] = _FAR


@kernel
def _cheapest_source(
    steps: Ints, segments: Ints, moves: Ints, nodes: Ints, work: Ints, sink: int
) -> int:
    """Dijkstra's search back from the hub `sink`. Returns the hub with the cheapest offer, or -1.

    The path is left in the nodes' _NEXT, and their potentials are brought up to date.
    """
    count = segments.shape[1]
    width = count + 1
    seen, ready = work[0], work[1]
    seen[0] = ready[0] = sink
    seen_count = ready_count = 1
    nodes[sink, _DISTANCE] = distance = 0
    waiting = [(0, 0) for _ in range(0)]
    source, best = -1, _FAR
    if moves[sink // width] < steps[UPPER, sink // width]:
        source, best = sink, _offer_price(steps, moves, sink // width) - nodes[sink, _POTENTIAL]

    while distance < best and (ready_count or waiting):
        if ready_count:  # nodes at the present distance, which are most, skip the heap
            ready_count -= 1
            node = ready[ready_count]
        else:
            distance, node = heapq.heappop(waiting)
            if distance >= best or distance > nodes[node, _DISTANCE]:
                continue
        step, j = divmod(node, width)
        worn = 0 < step < len(moves) - 1
        for arc in range(count if j == count else 3):
            cost = 0
            if j == count:  # into the hub: fill a segment less, or drain it
                tail = node - count + arc
                filling = nodes[tail + width, _HELD] > nodes[tail, _HELD]
                cost = -segments[FILL_COST, arc] if filling else segments[DRAIN_COST, arc]
            elif arc == 0:  # from the hub: drain this segment less, or fill it
                tail = node - j + count
                draining = nodes[node + width, _HELD] < nodes[node, _HELD]
                cost = -segments[DRAIN_COST, j] if draining else segments[FILL_COST, j]
            elif arc == 1 and nodes[node + width, _HELD] > 0:  # carry less to the next step
                tail = node + width
            elif arc == 2 and step > 0 and nodes[node, _HELD] < segments[SIZE, j]:  # carry more
                tail = node - width
            else:
                continue
            reached = distance + worn * cost + nodes[tail, _POTENTIAL] - nodes[node, _POTENTIAL]
            if reached >= min(best, nodes[tail, _DISTANCE]):
                continue
            if nodes[tail, _DISTANCE] == _FAR:
                seen[seen_count] = tail
                seen_count += 1
            nodes[tail, _DISTANCE], nodes[tail, _NEXT] = reached, node
            if j < count and arc == 0 and moves[step] < steps[UPPER, step]:
                offered = reached + _offer_price(steps, moves, step) - nodes[tail, _POTENTIAL]
                if offered < best:
                    source, best = tail, offered
            if reached == distance:
                ready[ready_count] = tail
                ready_count += 1
            elif reached < best:
                heapq.heappush(waiting, (reached, tail))

    for node in seen[:seen_count]:
        nodes[node, _POTENTIAL] += max(best - nodes[node, _DISTANCE], 0)
        nodes[node, _DISTANCE] = _FAR
    return source


@inner_kernel
def _send(segments: Ints, nodes: Ints, source: int, sink: int, amount: int) -> int:
    """Send as much of `amount` as the path carries at its present cost, and return that."""
    width = segments.shape[1] + 1
    node = source
    while node != sink:
        head = nodes[node, _NEXT]
        if head == node + width:
            room = segments[SIZE, node % width] - nodes[head, _HELD]
        elif head == node - width:
            room = nodes[node, _HELD]
        elif head < node:  # the cost changes once the draining is undone
            room = nodes[head, _HELD] - nodes[head + width, _HELD]
        else:  # or the filling
            room = nodes[node + width, _HELD] - nodes[node, _HELD]
        if room > 0:
            amount = min(amount, room)
        node = head
    node = source
    while node != sink:
        head = nodes[node, _NEXT]
        if head == node + width:
            nodes[head, _HELD] += amount
        elif head == node - width:
            nodes[node, _HELD] -= amount
        node = head
    return amount


@kernel
def solve_flow(steps: Ints, segments: Ints) -> tuple[Ints, float]:
    """The cheapest moves that leave the segments empty, and their wear (NaN if there are none).

    No step that can move both ways may have a fall price above its rise price.
    """
    length, count = steps.shape[1], segments.shape[1]
    width = count + 1
    nodes = np.zeros(((length + 1) * width, 4), np.int64)
    work = np.empty((2, length * width), np.int64)
    moves = steps[LOWER].copy()
    for step in range(length):
        _add_step(steps, segments, moves, nodes, step)
        sink = step * width + count
        demand = -moves[step]
        while demand > 0:
            source = _cheapest_source(steps, segments, moves, nodes, work, sink)
            if source < 0:
                return moves, np.nan
            seller = source // width
            limit = min(steps[UPPER, seller], 0) if moves[seller] < 0 else steps[UPPER, seller]
            offered = limit - moves[seller]
            sent = _send(segments, nodes, source, sink, min(demand, offered))
            moves[seller] += sent
            demand -= sent

    wear = 0.0
    for step in range(1, length - 1):
        for j in range(count):
            change = nodes[(step + 1) * width + j, _HELD] - nodes[step * width + j, _HELD]
            wear += abs(float(change)) * segments[FILL_COST if change > 0 else DRAIN_COST, j]
    return moves, wear
