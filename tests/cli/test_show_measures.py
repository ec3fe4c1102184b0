"""`show` on measures: exact percentiles, the worst rows and the yield."""

import numpy as np
import pytest
from support import cli

import fastcanon as fc
from fastcanon._jobs import percentiles

PERCENTS = [0, 1, 5, 50, 95, 99, 100]


def shown(path):
    done = cli("show", path, "--rows", 0)
    assert done.exit_code == 0
    return done.stdout.splitlines()


def table_row(lines, label):
    line = next(line for line in lines if line.startswith(label + "  "))
    return np.array(line[len(label) :].split(), float)


def section(lines, label):
    """The line that counts a measure's infinities and NaN, and those after it."""
    return lines[next(k for k, line in enumerate(lines) if line.startswith(label + ":")) :]


DRAWS = {
    "normal": lambda rng: rng.normal(size=5000),
    "all magnitudes": lambda rng: rng.choice([-1, 1], 5000) * 10 ** rng.uniform(-300, 300, 5000),
    "a cluster with far tails": lambda rng: np.append(1 + 1e-12 * rng.normal(size=4900), rng.normal(size=100) * 1e9),
    "ties": lambda rng: rng.choice([-0.0, 0.0, 1.0, 2.5], 5000),
    "sorted": lambda rng: np.sort(rng.exponential(size=5000)),
}


@pytest.mark.parametrize("draw", DRAWS)
def test_percentiles_are_exact_with_few_bins(monkeypatch, draw):
    monkeypatch.setattr(percentiles, "_MOST_BINS", 64)
    numbers = DRAWS[draw](np.random.default_rng(0))
    found = percentiles.Percentiles(PERCENTS)
    while found.values is None:
        for piece in np.array_split(np.append(numbers, np.nan), 7):
            found.add(piece)
            assert len(found._bins) <= 64
        found.end_pass()
    np.testing.assert_allclose(found.values, np.percentile(numbers, PERCENTS), rtol=1e-13)


def test_margins_in_a_folder(tmp_path):
    gain = np.random.default_rng(1).uniform(2, 6, 20_000)
    gain[[5, 12_345, 15_000, 19_999]] = 0.5, 8.1, 30, np.nan
    (tmp_path / "loops").mkdir()
    for name, part in (("a", gain[:10_000]), ("b", gain[10_000:])):
        fc.write(fc.tf(part[:, None], [1, 3, 3, 1]), tmp_path / "loops" / f"{name}.parquet", columns={"gain": part})
    cli("margins", tmp_path / "loops", tmp_path / "margins")
    lines = shown(tmp_path / "margins")

    assert (
        "stable: 19,997 of 20,000 rows, a yield of 99.985%; 2 not stable (first: row 2,345 of b.parquet); "
        "1 without a result"
    ) in lines
    assert "percentiles of 19,999 rows; 1 without a result left out" in lines
    np.testing.assert_allclose(table_row(lines, "gain_margin"), np.nanpercentile(8 / gain, PERCENTS), rtol=1e-5)
    assert section(lines, "gain_margin")[1] == (
        f"  worst (nearest 1) {8 / 8.1:.6g} in row 2,345 of b.parquet (not stable): gain = 8.1"
    )
    counts, worst = section(lines, "phase_margin")[:2]
    assert counts == "phase_margin: 1 infinite (first: row 5 of a.parquet)"
    assert worst.startswith("  worst (least) -")
    assert worst.endswith("row 5,000 of b.parquet (not stable): gain = 30")
    assert table_row(lines, "phase_margin")[-1] == np.inf
    assert section(lines, "gain_crossover")[0] == "gain_crossover: 1 NaN (first: row 5 of a.parquet)"


def test_an_infinite_worst_case_does_not_hide_the_worst_finite_one(tmp_path):
    rate = np.array([2.0, -1.0, 0.125, 8.0])
    fc.write(fc.norms(fc.zpk([], -rate[:, None], 1)), tmp_path / "norms.arrow", columns={"rate": rate})
    assert section(shown(tmp_path / "norms.arrow"), "h2")[:3] == [
        "h2: 1 infinite (first: row 1)",
        "  worst (greatest) inf in row 1: rate = -1",
        "  worst (greatest finite) 2 in row 2: rate = 0.125",
    ]


def test_each_channel_has_its_own_worst_row(tmp_path):
    B = np.ones((3, 1, 8))
    B[1, 0, 1], B[2, 0, 7] = 5, 9
    fc.write(fc.step_info(fc.ss([[-1.0]], B, [[1.0]], np.zeros((1, 8)))), tmp_path / "steps.parquet")
    lines = shown(tmp_path / "steps.parquet")
    assert table_row(lines, "peak (output 0, input 0)")[-1] == 1
    assert section(lines, "peak (output 0, input 1)")[1] == "  worst (greatest) 5 in row 1"
    assert section(lines, "peak (other channels)")[1] == "  worst (greatest) 9 in row 2 (output 0, input 7)"


def test_analyze_gives_the_least_damping_and_both_ends_of_the_gain(tmp_path):
    den = [[1, 1, 1], [1, 0.2, 4], [1, 2], [1]]
    fc.write(fc.tf([1], den), tmp_path / "in.parquet", columns={"peak": [10, 11, 12, 13]})
    cli("analyze", tmp_path / "in.parquet", tmp_path / "out.parquet", "--keep-input")
    lines = shown(tmp_path / "out.parquet")
    assert "stable: 4 of 4 rows, a yield of 100.0%" in lines
    assert section(lines, "least damping")[1] == "  worst (least) 0.05 in row 1: peak = 11"
    assert section(lines, "dc_gain")[1:3] == ["  least 0.25 in row 1: peak = 11", "  greatest 1 in row 0: peak = 10"]


def test_mode_shapes_are_no_channels(tmp_path):
    fc.write(fc.modes(fc.tf([1], [[1, 1, 1], [1, 0.2, 4]])), tmp_path / "modes.parquet")
    lines = shown(tmp_path / "modes.parquet")
    assert [line for line in lines if line.endswith(":")] == ["least damping:", "count:"]


def test_models_have_no_measures(tmp_path):
    for name, model in (("zpk", fc.zpk([], [[-1.0], [-2.0]], 3)), ("ss", fc.ss([[[-1.0]], [[-2.0]]], 1, 1, 0))):
        fc.write(model, tmp_path / f"{name}.parquet", columns={"overshoot": [1.0, 2.0]})
        assert len(shown(tmp_path / f"{name}.parquet")) == 3


def test_inaccurate_rows_are_included_and_named(tmp_path):
    found = fc.margins(fc.tf([[2], [7]], [1, 3, 3, 1]))
    found.status[1] = fc.Status.INACCURATE
    fc.write(found, tmp_path / "margins.parquet")
    lines = shown(tmp_path / "margins.parquet")
    assert "stable: 2 of 2 rows, a yield of 100.0%; 1 of those inaccurate" in lines
    assert "percentiles of 2 rows; 1 inaccurate included" in lines
    assert section(lines, "gain_margin")[1].endswith("in row 1 (inaccurate)")
