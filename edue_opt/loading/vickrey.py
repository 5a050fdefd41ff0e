"""Vickrey's point queues: a link takes any inflow, and lets out at most its capacity.

No link blocks another, so a vehicle's wait is known when it enters. With x the step's entries as a
share of the capacity, the wait of whoever enters at step n + 1 is

    w(n + 1) = max(w(n) + x − 1, 0)

and that step's row leaves evenly between n + τ + w(n) and n + 1 + τ + w(n + 1). There is no front
and no node model: rows are poured straight into the rows of the next links.
"""

from __future__ import annotations

import numpy as np

from edue_opt.loading.compiled import inner, inner_sum, kernel
from edue_opt.loading.counters import Layout, StructArray
from edue_opt.loading.departures import Departures
from edue_opt.loading.fifo import HEADER, VEHICLES, Fifo, on_clock, queue_row, row_at, share_due
from edue_opt.loading.stepping import GOING, Kernel, before_step

CURVES = np.dtype([("entered", "f8"), ("exited", "f8"), ("wait", "f8")], align=True)


@kernel
def _advance(
    layout: Layout, fifo: Fifo, curves: StructArray, departures: Departures, step: int
) -> tuple[int, int]:
    while True:
        outcome = before_step(fifo, curves, departures, step)
        if outcome != GOING:
            return outcome, step
        cell = end = 0
        if step < departures.steps:
            k = step // departures.substeps
            cell, end = departures.first_cell[k], departures.first_cell[k + 1]
        for junction in range(len(layout.first_arc) - 1):
            for a in range(layout.first_arc[junction], layout.first_arc[junction + 1]):
                arc = fifo.arcs[a]
                if arc.is_origin:
                    cell = _depart(layout, fifo, arc, departures, cell, end)
                elif arc.rows_out < arc.rows_in:
                    _release(layout, fifo, arc, step)
            for j in range(layout.first_exit[junction], layout.first_exit[junction + 1]):
                link = fifo.arcs[layout.exit_arc[j]]
                if link.row_is_open:
                    _close_row(fifo, link, step)
        step += 1
        for i in range(len(fifo.arcs)):
            arc, now = fifo.arcs[i], curves[np.uint32(step), i]
            now.entered, now.exited = arc.entered, arc.exited
            now.wait = max(arc.served_by - on_clock(fifo, arc, step), 0.0)


@inner
def _depart(
    layout: Layout, fifo: Fifo, origin: StructArray, departures: Departures, cell: int, end: int
) -> int:
    """No one waits at an origin. Returns the first cell of the origins that follow."""
    beyond = origin.first_counter + origin.counters
    if cell < end and departures.counter[cell] < beyond:
        offset, total = _open_row(fifo, fifo.arcs[fifo.turns[origin.first_turn].onto]), 0.0
        while cell < end and departures.counter[cell] < beyond:
            vehicles = departures.vehicles[cell]
            fifo.pool[offset + np.uint64(layout.successor[departures.counter[cell]])] += vehicles
            total += vehicles
            cell += 1
        origin.entered += total
        origin.exited += total
    return cell


@inner
def _release(layout: Layout, fifo: Fifo, arc: StructArray, step: int) -> None:
    """Send on all that is due by the close of ``step``, two rows at a time."""
    pending, pending_share, now = np.uint32(0), 0.0, on_clock(fifo, arc, step + 1 - arc.lag)
    while arc.rows_out < arc.rows_in:
        row = row_at(arc, arc.rows_out)
        upto = share_due(fifo.pool, row, now)
        if upto <= arc.poured:
            break
        share = upto - arc.poured
        arc.exited += share * fifo.pool[row + VEHICLES]
        if pending_share > 0:
            _hand_on(layout, fifo, arc, pending, pending_share, row, share)
            pending_share = 0.0
        else:
            pending, pending_share = row, share
        if upto < 1.0:
            arc.poured = upto
            break
        arc.rows_out, arc.poured = arc.rows_out + 1, 0.0
    if pending_share > 0:
        _hand_on(layout, fifo, arc, pending, pending_share, pending, 0.0)


@inner
def _hand_on(
    layout: Layout,
    fifo: Fifo,
    arc: StructArray,
    row: int,
    share: float,
    other_row: int,
    other_share: float,
) -> None:
    pool, successor = fifo.pool, layout.successor
    offset = np.uint64(row + HEADER) - np.uint64(arc.first_counter)
    other_offset = np.uint64(other_row + HEADER) - np.uint64(arc.first_counter)
    for t in range(arc.first_turn, arc.end_turn):
        turn = fifo.turns[t]
        if turn.exit >= 0:
            onward = _open_row(fifo, fifo.arcs[turn.onto])
            for counter in range(np.uint64(turn.first_counter), np.uint64(turn.end_counter)):
                pool[onward + np.uint64(successor[counter])] += (
                    share * pool[offset + counter] + other_share * pool[other_offset + counter]
                )


@inner
def _open_row(fifo: Fifo, link: StructArray) -> np.uint64:
    """What to add to a counter's number to find it in the row that is being filled."""
    start = np.uint64(row_at(link, link.rows_in) + HEADER)
    if not link.row_is_open:
        link.row_is_open = True
        for place in range(start, start + np.uint64(link.counters)):
            fifo.pool[place] = 0.0
    return start - np.uint64(link.first_counter)


@inner
def _close_row(fifo: Fifo, link: StructArray, step: int) -> None:
    link.row_is_open = False
    vehicles = _row_total(fifo, link)
    if vehicles > 0:
        queue_row(fifo, link, step, vehicles)


@inner_sum
def _row_total(fifo: Fifo, link: StructArray) -> float:
    start, total = np.uint64(row_at(link, link.rows_in) + HEADER), 0.0
    for place in range(start, start + np.uint64(link.counters)):
        total += fifo.pool[place]
    return total


KERNEL = Kernel(_advance, CURVES, lambda layout, roads: ())
