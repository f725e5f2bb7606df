"""The HTML report in Chromium. That has to be installed, so pytest runs this file only by name."""

import json
import shutil
import subprocess

from test_report_page import COLUMN, LABELS, report, texts  # noqa: F401

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)


def test_chromium_shows_the_page(report, tmp_path):  # noqa: F811
    assert BROWSER, "Install Chromium."
    # The page runs no script, so a page around it asks what the browser made of it.
    (tmp_path / "probe.html").write_text(
        f"""<meta charset="utf-8"><pre></pre><iframe width="375" src="{report[0].as_uri()}"
        onload="const page = this.contentDocument;
        document.querySelector('pre').textContent = JSON.stringify({{
          title: page.title, scripts: page.scripts.length, text: page.body.innerText,
          widths: [...page.images].map(image => image.naturalWidth),
          overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth}})">
        </iframe>"""
    )
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [BROWSER, *flags, *offline, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    done = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, timeout=300, check=True
    )
    seen = json.loads(texts(done.stdout.decode(), "pre")[0])
    assert seen["title"] == "Classes in <b> & c.csv"
    assert (seen["scripts"], seen["overflow"]) == (0, 0)
    assert [width > 300 for width in seen["widths"]] == [True] * 3
    assert all(label in seen["text"] for label in [*LABELS, COLUMN])
