import base64
import html
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from helpers import FIT, cli, cli_json, run_again, slow_except
from matplotlib import pyplot

import analytic
import pmsim

HOSTILE = '<script>document.title="run"</script><b>$x^$ [red]'
LABELS = [
    word for key in ("name", "time_unit", "currency") for word in ("--set", f"{key}={HOSTILE}")
]
QUICK = ["--seed", 1, "--tolerance", 0.05]
REPORTS = {
    "validate": (["validate", "jung-renewing", *QUICK], 4),
    "never": (["validate", "lim", "--set", "pm.p=0.3", *QUICK], 4),
    "limit": (["optimize", "pump", "--set", "lifetime.family=lognormal", *QUICK], 4),
    "optimize": (["optimize", "failure-count", *QUICK], 4),
    "simulate": (["simulate", "sequential", *QUICK], 4),
    "sweep": (
        ["sweep", "lim", "--vary", "pm.p=0.7,0.8", "--vary", "costs.pm=1:1.7:0.1", *QUICK],
        1,
    ),
    "stress": (["stress", "lim", "--vary", "departures.pm_time=0.1", *QUICK], 2),
    "compare": (["compare", "age", *QUICK], 1),
    "fit": ([*FIT, "--seed", 1], 5),
}


@pytest.mark.parametrize("name", slow_except(REPORTS, "compare"))
def test_a_report_is_self_contained_keeps_text_as_text_and_can_be_run_again(
    name, tmp_path, monkeypatch
):
    arguments, figures = REPORTS[name]
    monkeypatch.chdir(tmp_path)
    result = cli_json(*arguments, *LABELS, "--report", "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<b>" not in page and HOSTILE in html.unescape(page)
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == figures
    images = [
        ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
        for source in sources
    ]
    assert any(HOSTILE in "".join(image.itertext()) for image in images)
    assert run_again(page) == result


@pytest.mark.slow
def test_results_plot_and_display():
    lim = pmsim.load("lim", {"name": "<b>", "time_unit": "<b>"})
    quick = {"seed": 1, "tolerance": 0.05}
    swept = pmsim.sweep(lim, {"pm.p": [0.7, 0.8]}, claim=5.0, **quick)
    results = [
        analytic.optimize(lim),
        pmsim.validate(lim, **quick),
        pmsim.compare(lim, **quick),
        swept.result,
    ]
    for result in results:
        assert result.plot().has_data()
        assert "<b>" not in result._repr_html_() and "0x" not in repr(result)
    ax = pyplot.subplots()[1]
    assert swept.plot(ax=ax) is ax and "disagrees" in ax.get_legend_handles_labels()[1]
    assert swept.plot(x="pm.p", y="simulated").get_xlabel() == "pm.p"
    pyplot.close("all")


BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FRAMES = """<body><script>
function look(frame) {
  const page = frame.contentDocument, root = page.documentElement;
  const drawn = [...page.images].filter(image => image.naturalWidth > 0).length;
  const fits = root.scrollWidth <= root.clientWidth;
  document.body.append(`[${frame.width} drawn=${drawn} fits=${fits} ran=${page.title == "run"}]`);
}
</script>
<iframe src="out.html" width="360" onload="look(this)"></iframe>
<iframe src="out.html" width="1280" onload="look(this)"></iframe>"""


@pytest.mark.slow
@pytest.mark.skipif(not (BROWSER or os.environ.get("CI")), reason="needs Chromium")
@pytest.mark.parametrize("name", ["validate", "fit"])
def test_a_report_in_a_real_browser_wide_and_narrow(name, tmp_path):
    arguments, figures = REPORTS[name]
    assert cli(*arguments, *LABELS, "--report", tmp_path / "out.html").exit_code == 0
    (tmp_path / "frames.html").write_text(FRAMES)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        BROWSER,
        *flags.split(),
        *root,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "frames.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    for width in (360, 1280):
        assert f"[{width} drawn={figures} fits=true ran=false]" in shown
