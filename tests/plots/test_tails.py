"""The extremes and the counts of a picture cover every row, and its view hides nothing in silence."""

import tracemalloc

import matplotlib
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from support import cli, close

import fastcanon as fc
from fastcanon._plots.sample import MOST_SYSTEMS

matplotlib.use("agg")
COUNT = 12_000
UNSAMPLED = np.setdiff1d(np.arange(COUNT), np.random.default_rng(0).choice(COUNT, MOST_SYSTEMS, replace=False))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def oscillators(damping):
    return fc.tf([1], np.stack([np.ones_like(damping), 2 * damping, np.ones_like(damping)], axis=1))


def with_outliers(*dampings):
    damping = np.linspace(0.6, 0.7, COUNT)
    damping[UNSAMPLED[-len(dampings) :]] = dampings
    return oscillators(damping)


def outer_band(ax):
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    return heights.min(), heights.max()


def plotted(monkeypatch, *arguments):
    """The axes of the picture that the command writes."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    assert cli("plot", *arguments, "--overwrite").exit_code == 0
    return figures[0].axes


def test_the_outer_step_band_and_the_view_hold_the_one_worst_row():
    t = np.linspace(0, 2, 21) * np.pi / np.sqrt(1 - 0.01**2)
    ax = fc.plot_step(with_outliers(0.01), t).axes[0]
    peak = 1 + np.exp(-0.01 * t[10])
    close(outer_band(ax)[1], peak, 1e-9)
    assert ax.get_ylim()[1] > peak
    assert "0 to 100%: every system; the rest: a random sample of 5,000 of 12,000" in ax.get_title()
    assert "beyond" not in ax.get_title()


@pytest.mark.parametrize("unstable", [1, 30, 80])
def test_the_view_holds_a_large_stable_response_and_not_the_unstable_ones(unstable):
    poles = np.where(np.arange(100) < unstable, 2.0, -1.0)
    gains = np.where(np.arange(100) == 99, 40.0, 1.0)
    ax = fc.plot_step(fc.zpk([], poles[:, None], gains), np.linspace(0, 20, 50)).axes[0]
    assert 40 < ax.get_ylim()[1] < 80
    assert f"{unstable} not stable, reaching beyond the view" in ax.get_title()
    close(ax.lines[1].get_ydata()[-1], 40.0, 1e-8)


def test_a_row_too_slow_for_the_chosen_times_is_counted():
    assert (
        fc.plot_step(with_outliers(500.0)).axes[0].get_title().endswith("1 with a time constant longer than the view")
    )


def test_ramps_are_shown_whole():
    ax = fc.plot_step(fc.tf(np.linspace(1, 2, 50)[:, None], [1, 0]), np.linspace(0, 10, 11)).axes[0]
    assert ax.get_ylim()[1] > 20
    assert ax.get_title().endswith("50 not stable")


def test_files_and_folders_give_the_extremes_and_counts_of_every_row(tmp_path, monkeypatch):
    table = fc.to_table(with_outliers(0.001, -0.2, np.nan)).select(["num", "den"])
    (folder := tmp_path / "sweep").mkdir()
    pq.write_table(table[:7000], folder / "a.parquet", row_group_size=2000)
    pq.write_table(table[7000:], folder / "b.parquet")
    picture = tmp_path / "out.png"

    upper, _ = plotted(monkeypatch, folder, picture, "--kind", "bode", "--grid", "0.1:10:3:log")
    close(outer_band(upper)[1], 20 * np.log10(500), 1e-9)
    assert upper.get_ylim()[1] > 20 * np.log10(500)
    assert "12,000 systems; 1 non_finite left out" in upper.get_title()
    (ax,) = plotted(monkeypatch, folder, picture, "--kind", "step", "--grid", "0:40:81")
    assert "1 not stable, reaching beyond the view" in ax.get_title()
    assert ax.lines[1].get_ydata().max() > 1.98
    ax, _ = plotted(monkeypatch, folder, picture)
    assert "1 not stable" in ax.get_title()
    assert ax.images[0].get_array().sum() == 2 * (COUNT - 1)
    assert ax.get_xlim()[1] > 0.2


def test_memory_does_not_grow_with_the_rows():
    def peak_bytes(count):
        sweep = oscillators(np.linspace(0.1, 1, count))
        tracemalloc.start()
        fc.plot_step(sweep, np.linspace(0, 10, 400))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    fc.plot_step(oscillators(np.ones(2)))
    assert peak_bytes(40_000) < 1.2 * peak_bytes(12_000)


def test_a_notch_does_not_flatten_the_magnitudes_and_is_said():
    upper, _ = fc.plot_bode(fc.c2d(fc.zpk([], [-1, -2, -3], 6), 0.1, "tustin")).axes
    assert upper.get_ylim()[0] > -300
    assert "beyond the view" in upper.get_title()


def test_the_default_frequencies_find_a_sharp_resonance():
    upper, _ = fc.plot_bode(fc.tf([1], [1, 2e-6, 1]) * fc.tf([1], [1e-3, 1])).axes
    close(upper.lines[0].get_ydata().max(), 20 * np.log10(5e5), 1e-6)


def test_stability_is_that_of_analyze():
    slow = fc.zpk([], [[-1e-12 + 1j, -1e-12 - 1j], [1j, -1j], [0, -1], [-1e-30, -1]], 1)
    sampled = fc.zpk([], [[1 - 1e-12], [1.0], [0.0], [-1.0]], 1, dt=1)
    for systems, count in ((slow, 2), (sampled, 2), ([*slow, *sampled], 4)):
        assert (~fc.analyze(systems).stable).sum() == count
        assert f"\n{count} not stable" in fc.plot_poles(systems).axes[0].get_title()


def test_one_continuous_row_outside_the_sample_puts_all_poles_in_the_s_plane():
    dt = np.ones(COUNT)
    dt[UNSAMPLED[0]] = 0
    ax = fc.plot_poles(fc.zpk([], np.full((COUNT, 1), 0.5), 1, dt=dt)).axes[0]
    assert ax.get_xlabel() == "Re s (rad/s)"
    assert "\n1 not stable" in ax.get_title()


def test_a_far_pole_is_counted_and_does_not_stretch_the_view():
    ax = fc.plot_poles(with_outliers(1e6)).axes[0]
    assert ax.get_xlim()[0] > -2
    assert "1 pole beyond the view" in ax.get_title()


def test_a_few_hundred_systems_get_a_mark_for_each_pole():
    ax = fc.plot_poles(oscillators(np.linspace(0.1, 0.9, 600))).axes[0]
    assert not ax.images
    assert len(ax.lines[0].get_xdata()) == 1200


def test_a_cluster_within_one_cell_can_be_seen():
    figure = fc.plot_poles(oscillators(np.linspace(0.5, 0.50001, 3000)))
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3]
    x, y = figure.axes[0].transData.transform((-0.5, -np.sqrt(0.75))).astype(int)
    assert (pixels[y - 6 : y + 7, x - 6 : x + 7].min(axis=2) < 150).sum() > 30


def test_rows_of_unequal_order_and_rows_that_cannot_be_read(tmp_path, monkeypatch):
    den = [[1.0, 1.0], [1.0, 2.0, 3.0, 1.0], None] * 2000
    pq.write_table(pa.table({"num": [[1.0]] * 6000, "den": den}), tmp_path / "in.parquet")
    ax, _ = plotted(monkeypatch, tmp_path / "in.parquet", tmp_path / "out.png")
    assert "6,000 systems; 2,000 non_finite left out" in ax.get_title()
    assert ax.images[0].get_array().sum() == 8000
