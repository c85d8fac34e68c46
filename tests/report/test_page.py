import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import admbjax as aj
from tests.samples import line
from tests.stocks import stock

HOSTILE = "<script>document.title='$x_{$'</script>"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(markup.partition("<body>")[2] or markup)
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words.append(data)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A whole report, for a model with markup in a component's name, its text and a unit."""
    model = stock()
    likelihood = {HOSTILE if name == "b" else name: x for name, x in model.likelihood.items()}
    about = replace(model.about, text=HOSTILE, indices=("a", HOSTILE), units={"biomass": HOSTILE})
    parts = model.parameters, model.data, model.predict, likelihood, model.priors
    fit = aj.fit(aj.Model(*parts, axes=model.axes, about=about))
    path = tmp_path_factory.mktemp("report") / "report.html"
    aj.write_report(fit, path, diagnostics=aj.diagnostics.diagnose(fit), title=HOSTILE)
    return path


def test_the_report_opens_with_the_verdict_and_needs_no_network(report):
    page = Page(report.read_text("utf-8"))
    assert page.text.startswith(f"{HOSTILE} CONVERGED")
    order = [
        "Observed and fitted",
        "check value threshold",
        "Jitter",
        "Profile of log_q_a",
        "Hindcast",
    ]
    positions = [page.text.index(words) for words in order]
    assert positions == sorted(positions)
    links = [
        value for _, given in page.tags for key, value in given.items() if key in ("src", "href")
    ]
    assert all(link.startswith(("data:image/png", "#")) for link in links)
    assert sum(tag == "img" for tag, _ in page.tags) == 13
    assert "script" not in dict(page.tags)


def test_a_browser_shows_a_name_as_text_and_fits_a_phone(report, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    frame = tmp_path / "phone.html"
    frame.write_text(
        f'<iframe src="{report.as_uri()}" width="360" onload="const page = this.contentDocument;'
        "document.body.textContent = `scripts ${page.scripts.length}"
        " overflow ${page.documentElement.scrollWidth - page.documentElement.clientWidth}"
        " broken ${[...page.images].filter(i => !i.naturalWidth).length}"
        ' ${page.body.innerText}`"></iframe>'
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path}/profile",
    ]
    done = subprocess.run([*command, frame.as_uri()], capture_output=True, text=True, timeout=120)
    shown = Page(done.stdout).text
    assert shown.startswith(f"scripts 0 overflow 0 broken 0 {HOSTILE} CONVERGED")
    assert f"{HOSTILE}: spread of residuals" in shown


def test_a_failed_fit_and_a_failed_plot_still_give_a_report(tmp_path):
    model = line(unused=aj.Parameter(0.0)).merge(aj.Model({}, about=aj.About(plots={"Odd": len})))
    with pytest.warns(aj.ConvergenceWarning):
        fit = aj.fit(model)
    with pytest.warns(UserWarning, match="'Odd' could not be drawn"):
        aj.write_report(fit, tmp_path / "report.html")
    text = Page((tmp_path / "report.html").read_text("utf-8")).text
    assert text.startswith("Model fit NOT CONVERGED 4 parameters FLAT DIRECTION: unused")


def test_a_posterior_joins_the_report_and_both_show_in_a_notebook(tmp_path):
    fit = aj.fit(line())
    posterior = aj.sample(fit)
    aj.write_report(fit, tmp_path / "report.html", posterior=posterior)
    assert re.search(
        "SAMPLED.*DIC.*predictive P", Page((tmp_path / "report.html").read_text()).text
    )
    for result in (fit, posterior):
        assert "table" in dict(Page(result._repr_html_()).tags)
        assert Page(result._repr_html_()).text == " ".join(str(result).split())


def test_plots_draw_the_fits_own_numbers_under_names_and_units():
    fit = aj.fit(stock())
    (axes,) = aj.plots.series(fit).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("year", "biomass (t)")
    np.testing.assert_allclose(
        axes.lines[0].get_xydata().T, [range(1991, 2021), fit.estimates["biomass"]]
    )
    fitted, seen = aj.plots.observed(fit, "a").axes[0].lines
    np.testing.assert_allclose(seen.get_ydata(), fit.model.data["a"])
    expected = np.exp(fit.estimates["log_q_a"]) * fit.estimates["biomass"]
    np.testing.assert_allclose(fitted.get_ydata(), expected)
    with pytest.raises(aj.ModelError, match="Did you mean 'ages'"):
        aj.plots.compositions(fit, "age")
