"""Draw the README's picture again: python docs/images/make.py"""

from pathlib import Path

from matplotlib.figure import Figure

import edue_opt as eo
from edue_opt.report import plot_departures
from edue_opt.report.canvas import set_title

STEPS = 400

result = eo.solve(eo.read_scenario("seven-arc").replace(steps=STEPS), gap=1e-8)
assert result.converged, result.message
figure = Figure((7.5, 4.8), layout="constrained")
rates, _ = plot_departures(result, figure.subplots(2, sharex=True))
set_title(rates, f"The seven-arc network: {STEPS} steps, gap {result.relative_gap:.0e}")
rates.set_ylabel("departures h (veh/h)")
figure.savefig(Path(__file__).with_name("equilibrium.png"), dpi=110)
