"""Small samples against the printed figures where they hold, and a separate recomputation elsewhere."""

import pytest

from tandem_baselines import reproduce


def figures(name, samples):
    (study,) = reproduce(name, samples=samples, jobs=1)
    return {(figure.row, figure.column): figure for figure in study.figures}


def assert_near(figure, expected, their_margin):
    """Within about four standard errors."""
    assert abs(figure.value - expected) < figure.interval[1] - figure.interval[0] + their_margin


def test_table2():
    found = figures("table2", 1000)
    assert len(found) == 10
    assert found["B = 0", "best 4 skills"].printed == 91.94
    for figure in found.values():
        assert_near(figure, figure.printed, 0.2)
        assert figure.interval[1] - figure.interval[0] < 1.5


def test_table3():
    found = figures("table3", 1000)
    gaps = {
        "2-123": (0.0083, 0.0006, 0.0006),
        "12-13": (0.0106, 0.0054, 0.0030),
        "12-23": (0.0085, 0.0075, 0.0087),
        "13-23": (0.0082, 0.0082, 0.0020),
        "1-123": (0, 0, 0),
    }
    for structure, expected in gaps.items():
        for number, gap in enumerate(expected, 1):
            assert_near(found[structure, f"gap of Policy {number}"], gap, 0.0003)
        assert not found[structure, "optimal"].differs
    assert found["12-23", "gap of Policy 3"].differs
    assert not found["2-123", "gap of Policy 1"].differs


def test_table4():
    found = figures("table4", 800)
    assert_near(found["Policy 3, of 6 skills", "Theorem 3.3"], 98.42, 0.05)
    assert_near(found["optimal, of 6 skills", "Theorem 3.3"], 98.89, 0.05)
    assert_near(found["Policy 3, of 6 skills", "best 4 skills"], 98.66, 0.05)
    assert_near(found["optimal, of 6 skills", "best 4 skills"], 99.06, 0.05)
    assert_near(found["optimal", "6 skills"], 1.0865, 0.0018)


def test_table5():
    found = figures("table5", 800)
    for row, expected in (("12-13 or 13-12", 30.6), ("12-23 or 23-12", 28.6), ("13-23 or 23-13", 31.8)):
        assert_near(found[row, "Policy 3"], expected, 0.5)
    assert not any(figure.differs for (_, column), figure in found.items() if column != "Policy 3")
    assert sum(figure.value for figure in found.values()) == pytest.approx(300)


def test_table6():
    found = figures("table6", 120)
    recomputed = {
        (4, 0): (80.14, 91.68, 92.81, 0.2),
        (4, 1): (85.30, 96.34, 96.79, 0.2),
        (4, 2): (87.27, 97.98, 98.25, 0.2),
        (4, 3): (88.81, 98.67, 98.80, 0.2),
        (5, 0): (82.97, 93.36, 94.48, 0.1),
        (5, 1): (87.13, 97.45, 97.91, 0.2),
        (5, 2): (88.91, 98.66, 98.92, 0.4),
        (5, 3): (89.28, 99.24, 99.41, 0.7),
    }
    for (stations, buffer), (*values, margin) in recomputed.items():
        for column, value in zip(
            ("best N skills", "the LP's skills", "best N+1 skills"), values, strict=True
        ):
            assert_near(found[f"N = {stations}, B = {buffer}", column], value, margin)
    assert found["N = 5, B = 2", "the LP's skills"].differs


def test_the_observations_of_section_4_1():
    found = figures("section4.1", 200)
    for buffer in (f"B = {size}" for size in range(5)):
        assert found["a server has a primary station", buffer].value > 98
        assert 0 < found["both servers have one", buffer].value < 100
        assert found["both have the same one", buffer].value == 0
        assert found["one is not where its server is fastest", buffer].value > 0
    assert found["one is not where the rate ratio is highest", "B = 0"].value > 0
    assert found["one changes with the buffers", "B = 0 to 4"].value > 0
