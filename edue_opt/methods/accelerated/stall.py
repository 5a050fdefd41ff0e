"""When the accelerated method gives up. It counts loadings, so all machines stop alike."""

from __future__ import annotations

from edue_opt.methods.method import RunningMinimum

_ROUNDING_GAP = 1e-13
FAR_GAP, _FAR_PATIENCE = 0.1, 8_000
_CIRCLING_GAP, _CIRCLING_PATIENCE = 3e-3, 10_000
_LONG_RUN, _LATE_PATIENCE = 20_000, 3_000
"""A run that circles finds a better gap by chance now and then, so later it must keep gaining."""


class StallWatch:
    """Progress is a gap that is a tenth below the best so far."""

    def __init__(self) -> None:
        self._best = RunningMinimum(0.9)
        self._on_network = RunningMinimum(0.9)
        """Of the gaps just after paths were added, which hold for the whole network."""

    def note(self, gap: float, loadings: int) -> None:
        """A gap on the present paths."""
        self._best.note(gap, loadings)

    def note_new_paths(self, gap: float, loadings: int) -> None:
        """Gaps on fewer paths no longer count, but adding paths is no progress in itself."""
        if self._best.value < 0.1 * gap:  # the smaller set was solved
            self._on_network = RunningMinimum(0.9)
        self._on_network.note(gap, loadings)
        self._best = RunningMinimum(0.9, self._on_network.value, self._on_network.set_at)

    def idle_for(self, loadings: int) -> int:
        """The loadings since the last progress."""
        return loadings - self._best.set_at

    def has_stalled(self, loadings: int, cells: int, has_newton: bool) -> bool:
        """Near an equilibrium, flow may drift for long with no gain. Far from one, it circles."""
        best = self._best
        patience = max(min(2000 + 400 * cells, 200_000 if has_newton else 50_000), best.set_at)
        if best.value < _ROUNDING_GAP:
            patience = 50
        elif best.value > FAR_GAP:
            patience = min(patience, _FAR_PATIENCE)
        elif best.value > _CIRCLING_GAP and not has_newton:
            patience = _CIRCLING_PATIENCE if loadings < _LONG_RUN else _LATE_PATIENCE
        return self.idle_for(loadings) > patience
