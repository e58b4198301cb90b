import pytest

from easbench.harness.reports.figures.axes import add_legend, gap_scale, new_axes


@pytest.mark.parametrize(
    ("gaps", "scale", "label"),
    [
        ([0.3, 0.5, 2], "linear", "Gap"),
        ([1.8, 2, 11], "linear", "Gap"),
        ([1.8, 2, 3, 90], "symlog", "Gap, logarithmic"),
        ([0.3, 0.5, 40], "symlog", "Gap\nlinear up to 1, logarithmic beyond"),
        ([-0.3, 0.05, 0.06, 9], "symlog", "Gap\nlinear within ±0.1, logarithmic beyond"),
    ],
)
def test_an_axis_that_is_partly_logarithmic_says_so(gaps, scale, label):
    _, axes = new_axes("", "", "Gap")
    gap_scale(axes, gaps, max(gaps))
    assert (axes.get_yscale(), axes.get_ylabel()) == (scale, label)


@pytest.mark.slow
def test_a_legend_of_thirty_long_labels_fits_beside_the_axes():
    figure, axes = new_axes("", "", "")
    lines = [axes.plot([0, number])[0] for number in range(30)]
    add_legend(figure, lines, [f"{'Long name ' * (number % 7)}{number}" for number in range(30)])
    figure.draw_without_rendering()
    legend, plot = figure.legends[0].get_window_extent(), axes.get_window_extent()
    assert legend.y0 >= 0 and plot.x1 <= legend.x0 and plot.width > figure.bbox.width / 2
