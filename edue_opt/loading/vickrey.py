"""Vickrey's point queues: a link takes any inflow, and lets out at most its capacity.

No link blocks another, so a vehicle's wait is known when it enters. With x the step's entries as a
share of the capacity, the wait of whoever enters at step n + 1 is

    w(n + 1) = max(w(n) + x − 1, 0)

and that step's row leaves evenly between n + τ + w(n) and n + 1 + τ + w(n + 1). There is no front
and no node model: rows are poured straight into the rows of the next links.
"""

from __future__ import annotations

import numpy as np

from edue_opt.arrays import Mask
from edue_opt.loading.compiled import inner, kernel
from edue_opt.loading.counters import Layout, StructArray
from edue_opt.loading.departures import Departures, vehicles_a_step
from edue_opt.loading.fifo import (
    HEADER,
    VEHICLES,
    Fifo,
    is_full,
    on_clock,
    queue_row,
    row_at,
    share_due,
)
from edue_opt.loading.roads import Roads
from edue_opt.loading.stepping import GOING, Kernel, before_step

CURVES = np.dtype([("entered", "f8"), ("exited", "f8"), ("wait", "f8")], align=True)
_LEAVING = np.dtype([("vehicles", "f8"), ("counter", "u4")], align=True)
_END = 2**32 - 1
"""The counter that closes the list of those who are leaving."""


@kernel
def _advance(
    layout: Layout,
    fifo: Fifo,
    curves: StructArray,
    departures: Departures,
    step: int,
    is_busy: Mask,
    leaving: StructArray,
) -> tuple[int, int]:
    """Most arcs of a city are idle at most times, and only the busy ones are looked at."""
    needs_check = True
    while True:
        if needs_check or step + 1 == len(curves):
            outcome = before_step(fifo, curves, departures, step)
            if outcome != GOING:
                return outcome, step
        if step < departures.steps:
            if step % departures.substeps == 0:
                _list_leaving(departures, step // departures.substeps, leaving)
            _depart(layout, fifo, leaving, is_busy)
        for a in range(len(is_busy)):
            if is_busy[a]:
                arc = fifo.arcs[a]
                if arc.lag < 1:  # all that enters it in this step has done so
                    _close_row(fifo, arc, step)
                _release(layout, fifo, arc, step, is_busy)
        needs_check = _end_step(fifo, curves, step, is_busy)
        step += 1


@inner
def _end_step(fifo: Fifo, curves: StructArray, step: int, is_busy: Mask) -> bool:
    """Note the state. Returns whether a ring is full, or the network empty."""
    is_empty, is_any_full, before, after = True, False, np.uint32(step), np.uint32(step + 1)
    for a in range(len(is_busy)):
        now = curves[after, a]
        if is_busy[a]:
            arc = fifo.arcs[a]
            _close_row(fifo, arc, step)
            now.entered, now.exited = arc.entered, arc.exited
            now.wait = max(arc.served_by - on_clock(fifo, arc, step + 1), 0.0)
            is_busy[a] = arc.rows_out < arc.rows_in
            is_empty &= not is_busy[a]
            is_any_full |= is_full(arc)
        else:
            earlier = curves[before, a]
            now.entered, now.exited, now.wait = earlier.entered, earlier.exited, 0.0
    return is_empty or is_any_full


@inner
def _list_leaving(departures: Departures, k: int, leaving: StructArray) -> None:
    """The counters that anyone leaves by in interval ``k``, and how many do in each step."""
    count = 0
    for cell in range(departures.first_cell[k], departures.first_cell[k + 1]):
        vehicles, counter = vehicles_a_step(departures, cell), departures.counter[cell]
        if count > 0 and leaving[count - 1].counter == counter:  # another class on the same route
            leaving[count - 1].vehicles += vehicles
        else:
            leaving[count].counter, leaving[count].vehicles = counter, vehicles
            count += vehicles > 0
    leaving[count].counter = _END


@inner
def _depart(layout: Layout, fifo: Fifo, leaving: StructArray, is_busy: Mask) -> None:
    """No one waits at an origin."""
    i = np.uint64(0)
    while leaving[i].counter != _END:
        a = layout.arc_of_counter[leaving[i].counter]
        origin, is_busy[a] = fifo.arcs[a], True
        onto, beyond = fifo.turns[origin.first_turn].onto, origin.first_counter + origin.counters
        offset, total = _open_row(fifo, onto, is_busy), 0.0
        while leaving[i].counter < beyond:
            vehicles = leaving[i].vehicles
            fifo.pool[offset + np.uint64(layout.successor[leaving[i].counter])] += vehicles
            total += vehicles
            i += np.uint64(1)
        fifo.arcs[onto].load += total
        origin.entered += total
        origin.exited += total


@inner
def _release(layout: Layout, fifo: Fifo, arc: StructArray, step: int, is_busy: Mask) -> None:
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
            _hand_on(layout, fifo, arc, (pending, row), (pending_share, share), is_busy)
            pending_share = 0.0
        else:
            pending, pending_share = row, share
        if upto < 1.0:
            arc.poured = upto
            break
        arc.rows_out, arc.poured = arc.rows_out + 1, 0.0
    if pending_share > 0:
        _hand_on(layout, fifo, arc, (pending, pending), (pending_share, 0.0), is_busy)


@inner
def _hand_on(
    layout: Layout,
    fifo: Fifo,
    arc: StructArray,
    rows: tuple[int, int],
    shares: tuple[float, float],
    is_busy: Mask,
) -> None:
    pool, successor, (share, other_share) = fifo.pool, layout.successor, shares
    offset = np.uint64(rows[0] + HEADER) - np.uint64(arc.first_counter)
    other_offset = np.uint64(rows[1] + HEADER) - np.uint64(arc.first_counter)
    for t in range(arc.first_turn, arc.end_turn):
        turn = fifo.turns[t]
        if turn.exit >= 0:
            onward, total = _open_row(fifo, turn.onto, is_busy), 0.0
            for counter in range(np.uint64(turn.first_counter), np.uint64(turn.end_counter)):
                vehicles = (
                    share * pool[offset + counter] + other_share * pool[other_offset + counter]
                )
                pool[onward + np.uint64(successor[counter])] += vehicles
                total += vehicles
            fifo.arcs[turn.onto].load += total


@inner
def _open_row(fifo: Fifo, a: int, is_busy: Mask) -> np.uint64:
    """What to add to a counter's number to find it in the row that is being filled."""
    link = fifo.arcs[a]
    start = np.uint64(row_at(link, link.rows_in) + HEADER)
    if not link.row_is_open:
        link.row_is_open = is_busy[a] = True
        for place in range(start, start + np.uint64(link.counters)):
            fifo.pool[place] = 0.0
    return start - np.uint64(link.first_counter)


@inner
def _close_row(fifo: Fifo, link: StructArray, step: int) -> None:
    link.row_is_open = False
    if link.load > 0:
        queue_row(fifo, link, step, link.load)
        link.peak, link.load = max(link.peak, link.load), 0.0


def _scratch(layout: Layout, roads: Roads) -> tuple[Mask, StructArray]:
    return np.zeros(len(layout.arcs), bool), np.empty(len(layout.successor) + 1, _LEAVING)


KERNEL = Kernel(_advance, CURVES, _scratch)
