import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium")
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # Lets the frame below look into the reports, which run no script of their own.
    "--allow-file-access-from-files",
]
if hasattr(os, "geteuid") and os.geteuid() == 0:
    FLAGS.append("--no-sandbox")
# A browser's window cannot be as narrow as a phone, but a frame can.
FRAME = """<!DOCTYPE html><output></output>
<iframe src="study.html" width="390"></iframe><iframe src="experiment.html" width="390"></iframe>
<script>
onload = () => document.querySelector("output").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    drawn: [...page.images].filter(image => image.naturalWidth && image.width > 300).length,
    addresses: [...page.querySelectorAll("[src], [href]")].map(
      element => (element.getAttribute("src") ?? element.getAttribute("href")).slice(0, 5)),
    fetched: page.defaultView.performance.getEntriesByType("resource").map(entry => entry.name),
  })));
</script>"""


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_reports_fit_a_phone_and_fetch_nothing(study_page, experiment_page, tmp_path):
    pages = {"study": study_page, "experiment": experiment_page}
    for name, page in pages.items():
        (tmp_path / f"{name}.html").write_text(page.html, "utf-8")
    (tmp_path / "frame.html").write_text(FRAME)
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    done = subprocess.run(
        [*command, (tmp_path / "frame.html").as_uri()], capture_output=True, check=True, timeout=180
    )
    found = json.loads(html.unescape(re.search("<output>(.*)</output>", done.stdout.decode())[1]))
    for page, seen in zip(pages.values(), found, strict=True):
        assert seen["overflow"] == 0
        assert seen["drawn"] == len(page.pictures) > 0
        assert seen["fetched"] == []
        assert all(address.startswith(("#", "data:")) for address in seen["addresses"])
        assert not re.search(r"url\(|@import", page.html)
