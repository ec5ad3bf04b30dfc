"""A page can be read on a phone and on paper, and its labels stand by what they measure."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from helpers import FIXTURES
from matplotlib.figure import Figure
from pytest import approx

import pmsim
from pmsim.reports import cells, page, plot_fit
from pmsim.reports.summary import Table, summarise

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
#: The widths of a phone, of A4 within its margins, and of a desktop.
FRAMES = r"""<body><script>
function look(frame) {
  const page = frame.contentDocument, found = {off: [], split: [], blocks: []};
  for (const cell of page.querySelectorAll("td")) {
    const edge = cell.closest(".scroll").getBoundingClientRect().right + 1;
    if (cell.getBoundingClientRect().right > edge) found.off.push(cell.textContent);
    const texts = page.createTreeWalker(cell, NodeFilter.SHOW_TEXT), range = page.createRange();
    while (texts.nextNode()) {
      for (const number of texts.currentNode.data.matchAll(/(?<![^ (])-?\d[-\d,.e%]*/g)) {
        range.setStart(texts.currentNode, number.index);
        range.setEnd(texts.currentNode, number.index + number[0].length);
        if (range.getClientRects().length > 1) found.split.push(number[0]);
      }
    }
  }
  found.blocks = [...page.querySelectorAll("thead")].map(head => !head.offsetHeight);
  found.plot = page.querySelector(".alone img")?.width;
  document.body.append(`@${frame.name}=${JSON.stringify(found)}@`);
}
</script>
<iframe name="phone" src="screen.html" width="390" onload="look(this)"></iframe>
<iframe name="paper" src="print.html" width="718" onload="look(this)"></iframe>
<iframe name="desktop" src="screen.html" width="1280" onload="look(this)"></iframe>"""


def run(command, **options):
    return command(
        FIXTURES / "advice" / "long-name.csv",
        scenario=FIXTURES / "advice" / "replace.toml",
        layout=pmsim.LogFormat(end="2025-12-31", codes={"insp": "skip"}),
        **{"family": "weibull", "bootstrap": 5, "seed": 1, "jobs": 1} | options,
    )


def seen(html, folder):
    (folder / "screen.html").write_text(html, "utf-8")
    printed = html.replace("@media screen", "@media speech").replace("@media print", "@media all")
    (folder / "print.html").write_text(printed.replace(", print and", ", all and"), "utf-8")
    (folder / "frames.html").write_text(FRAMES)
    quiet = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    flags = quiet.split()
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += [f"--user-data-dir={folder / 'profile'}", (folder / "frames.html").as_uri()]
    shown = subprocess.run([BROWSER, *flags], capture_output=True, timeout=120, check=True).stdout
    found = re.findall(r"@(\w+)=(.*?)@", shown.decode())
    return {name: json.loads(text) for name, text in found}


@pytest.mark.slow
@pytest.mark.skipif(not (BROWSER or os.environ.get("CI")), reason="needs Chromium")
@pytest.mark.parametrize("command", [pmsim.fit, pmsim.due])
def test_every_cell_is_in_view_and_every_number_is_whole(command, tmp_path, monkeypatch):
    result = run(command, covariate="site")
    summary = summarise(result)
    row = ["X" * 60, "2026-01-31", "-1.5e-05", *["1,234,567 (1,000,000 to 2,000,000)"] * 3]
    summary.tables.append(Table("Too wide for paper", list("abcdef"), [row]))
    monkeypatch.setattr(page, "summarise", lambda _: summary)
    found = seen(page.page(result), tmp_path)
    assert found.keys() == {"phone", "paper", "desktop"}
    for view in found.values():
        assert view["off"] == view["split"] == []
    assert not any(found["desktop"]["blocks"] + found["paper"]["blocks"][:-1])
    if command is pmsim.fit:
        assert found["paper"]["plot"] > 718 * 2 / 3


def test_a_cell_stays_text_and_keeps_a_range_or_a_date_together():
    assert cells.marked("9.5 (3 to 20)", False) == '9.5 <span class="whole">(3 to 20)</span>'
    assert cells.marked("on 2026-01-31", True) == 'on <span class="whole">2026-01-31</span>'
    assert cells.marked("<b>" * 6, True) == f'<span class="long">{"&lt;b&gt;" * 6}</span>'
    assert cells.marked("<b> <i>-1", True) == '&lt;b&gt; <span class="whole">&lt;i&gt;-1</span>'


@pytest.mark.slow
def test_the_savings_label_is_at_its_bar_and_the_whisker_stops_at_todays_cost():
    saving = run(pmsim.fit).current
    saving = replace(saving, cost_rate=10, advised_cost_rate=6, rate_interval=(-1, 25))
    ax, fleet = plot_fit.savings(saving, Figure().subplots()), saving.for_fleet(1)
    assert [label.xy[0] / fleet for label in ax.texts] == approx([10, 6, 4])
    assert ax.lines[0].get_xdata() / fleet == approx([-1, 10])
    assert [line.get_marker() for line in ax.lines[1:3]] == ["|", ">"]
