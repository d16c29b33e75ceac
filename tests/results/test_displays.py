"""What the progress bar and the report show."""

import io
import re
from dataclasses import replace

from known import OPTIONS, cli
from matplotlib.figure import Figure

from hoomd_maxent.results.report import PAGE, Report


def test_the_misfit_falls_as_the_fit_improves(result):
    misfit = result.history["misfit"]
    assert misfit[-1] < misfit[0] / 2


def test_the_bar_never_goes_back(target_file, tmp_path, monkeypatch):
    monkeypatch.setattr("hoomd_maxent.driver.progress.LOG_INTERVAL", 0.0)
    shown = cli("invert", target_file, *OPTIONS, "--tolerance", 0.02, "--threads", 2, "--out", tmp_path).err
    shares = list(map(int, re.findall(r"(\d+)%\|", shown)))
    assert len(shares) > 10 and shares == sorted(shares)


def test_a_redrawn_page_looks_as_a_new_one(result):
    def pixels(figure):
        figure.savefig(file := io.BytesIO(), format="raw", dpi=40)
        return file.getvalue()

    report = Report([replace(result.states[0])] * 14, result.potential, result.verdict, result.history)
    *_, last = report.pages()
    assert pixels(last) == pixels(report.draw(Figure(), page=3))


def test_many_panels_go_on_further_pages_and_the_legend_is_outside_them(result):
    report = Report([replace(result.states[0])] * 20, result.potential, result.verdict, result.history)
    assert len(report) == 3
    figure = report.draw(Figure())
    assert len(figure.axes) == 2 * PAGE and not any(ax.get_legend() for ax in figure.axes) and figure.legends
