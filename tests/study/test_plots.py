import pytest
import sinter
import stim
from matplotlib.text import Text

from sinter_dilution._study.report import plots
from sinter_dilution._study.statistics.curves import arrange


def stat(decoder="a", errors=10, seconds=0.1, **metadata):
    return sinter.TaskStats(
        strong_id=f"{decoder}{metadata}",
        decoder=decoder,
        json_metadata=metadata,
        shots=100,
        errors=errors,
        seconds=seconds,
    )


def test_other_metadata_splits_families_unless_it_follows_d_or_p():
    stats = [
        stat(d=d, p=p, rounds=3 * d, q=2 * p, noise=noise)
        for d in (3, 5)
        for noise, p in [("x", 0.1), ("z", 0.2)]
    ]
    assert list(arrange(stats)) == ["noise=x", "noise=z"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", [plots.threshold_figure, plots.time_figure])
@pytest.mark.parametrize("errors", [0, 10])
def test_names_stay_text(tmp_path, draw, errors):
    name, tag = r"_mine $\oops$", r"$\frac$"
    figure = draw(arrange([stat(name, errors, d=d, p=0.1, tag=tag) for d in (3, 5)]))
    plots.save(figure, tmp_path / "plot.png")
    shown = " ".join(text.get_text() for text in figure.findobj(Text))
    assert name in shown
    assert tag in shown


@pytest.mark.filterwarnings("error")
def test_a_run_whose_time_sinter_rounded_to_zero_is_still_plotted(tmp_path):
    plots.save(plots.time_figure(arrange([stat(seconds=0, d=3, p=0.1)])), tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("draw", [plots.threshold_figure, plots.time_figure])
def test_the_legend_lies_beside_the_data_and_explains_a_point_with_no_errors(draw):
    def legend(errors):
        figure = draw(
            arrange(
                [stat(name, errors, d=d, p=0.1) for name in "abcdefghij" for d in range(3, 25, 2)]
            )
        )
        figure.draw_without_rendering()
        (axes,) = figure.axes
        box = axes.get_legend().get_window_extent()
        assert axes.get_window_extent().x1 < box.x0 < box.x1 <= figure.bbox.x1
        assert box.y0 >= axes.get_window_extent().y0
        return " ".join(text.get_text() for text in axes.get_legend().get_texts())

    assert "no errors" in legend(0)
    assert "no errors" not in legend(10)


def test_each_mark_for_no_errors_has_its_curves_colour_and_marker_and_hides_no_other():
    figure = plots.threshold_figure(arrange([stat(n, 0, d=d, p=0.1) for n in "ab" for d in (3, 5)]))
    figure.draw_without_rendering()
    (axes,) = figure.axes
    marks = [
        line for line in axes.lines if len(line.get_xdata()) and line.get_marker() in ("o", "s")
    ]
    assert len({(mark.get_color(), mark.get_marker()) for mark in marks}) == 4
    places = [mark.get_transform().transform(mark.get_xydata()[0]) for mark in marks]
    assert len({round(x) for x, _ in places}) == 4
    assert all(axes.bbox.contains(*place) for place in places)


def test_each_fit_line_has_a_look_and_an_entry_of_its_own():
    points = [(3, 80), (5, 10)]
    stats = [stat(n, k, d=d, p=p) for n in "ab" for p in (0.01, 0.02) for d, k in points]
    circuits = {own.strong_id: stim.Circuit("R 0") for own in stats}
    (axes,) = plots.suppression_figure(arrange(stats, circuits=circuits)).axes
    legend = axes.get_legend()
    entries = {
        (handle.get_color(), handle.get_linestyle()): text.get_text().split("\n")[0]
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True)
        if "Λ = 8" in text.get_text()
    }
    drawn = [(line.get_color(), line.get_linestyle()) for line in axes.lines]
    assert [entries[look] for look in drawn if look[1] != "None"] == [
        f"{name}, p = {p}" for name in "ab" for p in (0.01, 0.02)
    ]
