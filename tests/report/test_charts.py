"""The charts show the campaign's own numbers, whatever shape its output has."""

from importlib import import_module

import numpy as np
import pytest

import hpcmlmc
from check.checking import checked
from hpcmlmc.methods import METHODS
from hpcmlmc.report.chart import saved, styled
from hpcmlmc.report.contents import charts
from hpcmlmc.report.outputs import output_charts
from hpcmlmc.report.page import page
from report import campaigns
from report.campaigns import lattice, run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def axes_by_name(directory):
    with styled():
        sections = charts(hpcmlmc.load(directory)).values()
    return {chart.name: chart.figure.axes[0] for section in sections for chart in section}


def test_a_multilevel_campaign(tmp_path):
    result = run(tmp_path, method={"tolerance": 0.02})
    axes, terms = axes_by_name(tmp_path), result.terms
    assert list(axes["means"].lines[0].get_ydata()) == [abs(term.mean) for term in terms]
    bars = [tuple(segment[:, 1]) for segment in axes["variances"].collections[0].get_segments()]
    assert bars == [term.variance_interval for term in terms]
    assert [bar.get_height() for bar in axes["samples"].patches] == [t.samples for t in terms]
    for name in ("costs", "error"):
        assert sum(bar.get_height() for bar in axes[name].patches) == pytest.approx(1)
    chosen, lower, estimate = (line.get_ydata() for line in axes["rounds"].lines[:3])
    assert (chosen[0], chosen[-1]) == (100, terms[0].samples) and (lower < estimate)[1:].all()
    density, edges, _ = axes["histogram"].patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(1)


def test_the_running_mean_of_plain_monte_carlo(tmp_path):
    run(tmp_path, method={"name": "mc"})
    values = hpcmlmc.load(tmp_path).samples[0].fine["value"]
    counts, means = axes_by_name(tmp_path)["settling"].lines[0].get_data()
    assert means == pytest.approx([values[:count].mean() for count in counts])
    assert counts[-1] == len(values)


@pytest.mark.parametrize(
    ("points", "components", "names"),
    [
        (np.linspace(1, 0, 9), (2,), ["field-0", "field-1"]),
        (lattice(5, 4), (), ["field-mean", "field-deviation"]),
        (lattice(5, 4, 3), (), ["field-mean", "field-deviation"]),
        (np.random.default_rng(0).random((60, 2)), (), ["field-mean", "field-deviation"]),
        (np.random.default_rng(0).random((60, 4)), (), ["field-mean", "field-deviation"]),
    ],
)
def test_fields(tmp_path, points, components, names):
    result = run(tmp_path, campaigns.field_on(points, components), method={"name": "mc"})
    with styled():
        drawn = list(output_charts(hpcmlmc.load(tmp_path), "value"))
        assert [chart.name for chart in drawn] == names and saved(drawn[0], "svg")
    axes = drawn[0].figure.axes[0]
    shown = np.ravel(axes.lines[0].get_ydata() if components else axes.collections[0].get_array())
    assert np.isin(shown, result.mean).all() and np.ptp(shown) > 0


def test_an_output_that_is_always_zero(tmp_path):
    run(tmp_path, lambda level, x: 0 * x["a"])
    assert "Variance by level" in page(hpcmlmc.load(tmp_path))


def test_campaigns_without_an_estimate(tmp_path):
    with pytest.raises(hpcmlmc.SampleError):
        run(tmp_path / "failed", campaigns.failing_above(-9))
    text = page(hpcmlmc.load(tmp_path / "failed"))
    assert "No estimate yet" in text and "hpcmlmc eval failed --level" in text
    checked(campaigns.table(lambda level, x: x["a"] + level), tmp_path / "checked", samples=40)
    text = page(hpcmlmc.load(tmp_path / "checked"))
    assert "Not run yet" in text and "The levels do not converge" in text


def test_a_spectrum_has_its_own_axis_and_an_interval_at_each_point(tmp_path):
    places = np.array([1.0, 2.0, 4.0])
    run(tmp_path, campaigns.field_on(places), method={"name": "mc"})
    output, axes = hpcmlmc.load(tmp_path).result.outputs["value"], axes_by_name(tmp_path)["field"]
    assert axes.get_xlabel() == "frequency"
    count = len(hpcmlmc.load(tmp_path).samples[0])
    for band, factor in zip(axes.collections, (1, 1.96 / count**0.5), strict=True):
        corners = band.get_paths()[0].vertices
        widths = np.array([np.ptp(corners[corners[:, 0] == place, 1]) for place in places])
        assert widths == pytest.approx(2 * factor * np.sqrt(output.variance), rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_charts_of_its_own(method):
    assert callable(import_module(f"hpcmlmc.report.methods.{method.replace('-', '_')}").charts)
