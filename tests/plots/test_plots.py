"""The pictures show the right numbers, and say what they leave out."""

import matplotlib
import numpy as np
import pyarrow.parquet as pq
import pytest
from matplotlib import pyplot
from support import cli, close, random_ss, shared, sweep_table

import fastcanon as fc

matplotlib.use("agg")
LAGS = fc.tf([1], np.stack([np.ones(101), np.linspace(1, 3, 101)], axis=1))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_step_envelope_has_the_median_and_three_bands():
    ax = fc.plot_step(LAGS, t := np.linspace(0, 3, 31)).axes[0]
    close(ax.lines[0].get_ydata(), -np.expm1(-2 * t) / 2)
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
    close(tops, [-np.expm1(-3 * a) / a for a in (1, 1.1, 1.5)])


def test_the_bode_envelope():
    upper, lower = fc.plot_bode(LAGS, w := np.array([0.1, 2, 50])).axes
    close(upper.lines[0].get_ydata(), -10 * np.log10(4 + w**2))
    close(lower.lines[0].get_ydata(), -np.degrees(np.arctan(w / 2)))


def test_unstable_systems_do_not_flatten_the_rest():
    batch = fc.tf([1], np.stack([np.ones(100), np.where(np.arange(100) < 15, -2, 1)], axis=1))
    assert fc.plot_step(batch, np.linspace(0, 20, 50)).axes[0].get_ylim()[1] < 5
    assert "15 not stable (15.0%)" in fc.plot_poles(batch).axes[0].get_title()


def test_the_pole_map_counts_every_pole_and_draws_the_boundary():
    batch = fc.zpk([], np.linspace(-0.9, 0.9, 2000)[:, None], 1, dt=1)
    ax = fc.plot_poles(batch).axes[0]
    assert ax.images[0].get_array().sum() == 2000
    close(np.hypot(*ax.lines[0].get_data()), np.ones(361))


def test_a_sample_a_channel_and_failed_rows_are_named():
    den = np.ones((6000, 2))
    den[::2] = 0
    assert "a random sample of 5,000 of 6,000 systems" in (title := fc.plot_step(fc.tf([1], den)).axes[0].get_title())
    assert "zero_denominator left out" in title
    plant = random_ss(np.random.default_rng(0), 3, 2, 2)
    assert "input 0 to output 1" in fc.plot_bode(plant, channel=(1, 0)).axes[0].get_title()
    with pytest.raises(ValueError, match="no system to draw"):
        fc.plot_poles(([1], [0]))


@pytest.mark.parametrize("kind", ["poles", "step", "bode"])
@pytest.mark.parametrize("identified", [False, True])
def test_the_command_writes_a_picture(tmp_path, kind, identified):
    pq.write_table(sweep_table(6000), tmp_path / "in.parquet", row_group_size=1000)
    source = shared("arx_bootstrap.parquet") if identified else tmp_path / "in.parquet"
    assert cli("plot", source, tmp_path / "out.png", "--kind", kind).exit_code == 0
    assert pyplot.imread(tmp_path / "out.png").std() > 0.05
