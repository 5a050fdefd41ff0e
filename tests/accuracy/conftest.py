import pytest

import edue_opt as eo

S, T, A, B, EARLY, LATE = 1873.0, 11.3 / 60, 1.13, 6.1e-4, 0.43, 1.7


@pytest.fixture(scope="session")
def road():
    """One road with parameters that fit no grid."""
    return eo.Scenario(
        [eo.Link("road", "home", "work", S, 60 * T)],
        [eo.Pair("home", "work", 2.93, A, B)],
        eo.TimeGrid(1.9, 3.3, 28),
        eo.LinearPenalty(EARLY, LATE),
        paths=1,
    )


@pytest.fixture(scope="session")
def vickrey():
    """That road's demand in continuous time."""

    def demand(capacity=S, toll=0.0):
        return (A - T - toll) / (B + EARLY * LATE / (EARLY + LATE) / capacity)

    return demand


@pytest.fixture(scope="session")
def accurate(road):
    return eo.solve(road, projector="closed-form", accuracy=0.01, workers=1)


@pytest.fixture
def edue(tmp_path, monkeypatch, capsys, road):
    """Runs a command line in a folder that holds the road as the scenario "road"."""
    from edue_opt.cli import main
    from edue_opt.formats import write_scenario

    monkeypatch.chdir(tmp_path)
    write_scenario(road.replace(solver_defaults={"projector": "closed-form"}), "road")
    return lambda line: (main(line.split()), *capsys.readouterr())
