"""Load the reports of a beam, a slab and a dome in headless Chromium. Fail on a script error or an empty drawing.

Usage: check_report.py PROGRAM [FOLDER_FOR_SCREENSHOTS]
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from html import unescape
from pathlib import Path

CASES = Path(__file__).parent / "cases" / "members"
COARSE = ["--set", "mesh={ order = 4, cells = 4 }"]
# Each case with its settings, and the drawings that its report must have.
REPORTS = {
    "three-hinges": ([], {"view", "energy", "largest", "diagram-normal_force", "diagram-shear_force", "diagram-moment"}),
    "four-columns": (COARSE, {"view", "energy", "largest"}),
    "domes": (COARSE, {"view", "energy", "largest"}),
    "one-roof": ([], {"view"}),
}
# A canvas that holds only its axes and labels has fewer coloured pixels than this.
LEAST_COLOURED = 200

LISTENER = "<script>const faults = []; addEventListener('error', (event) => faults.push(event.message));</script>"
INSPECTOR = """<script>
const coloured = {};
for (let field = 0; field < element("field").length; field++) {
  element("field").selectedIndex = field;
  draw();
}
element("field").selectedIndex = 1;
draw();
for (const canvas of [...document.querySelectorAll("canvas")].filter((canvas) => canvas.clientWidth > 0)) {
  // The colour bar at the right of the view does not count.
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width - 110, canvas.height).data;
  coloured[canvas.id] = 0;
  for (let k = 0; k < pixels.length; k += 4) coloured[canvas.id] += Math.abs(pixels[k] - pixels[k + 2]) > 30;
}
</script><script>
document.body.dataset.found = JSON.stringify({ faults, coloured });
</script>"""


def load(page: Path, scratch: Path, screenshot: Path | None) -> str:
    """The page's markup after its scripts have run."""
    browser = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        sys.exit("install Chromium, or set CHROMIUM to its path")
    command = [browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    command += ["--disable-background-networking", "--disable-component-update", "--window-size=1200,1500"]
    command += [f"--user-data-dir={scratch / 'profile'}", "--dump-dom"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    if screenshot is not None:
        command.append(f"--screenshot={screenshot}")
    return subprocess.run([*command, page.as_uri()], check=True, capture_output=True, text=True, timeout=120).stdout


def main() -> None:
    for name, (settings, drawings) in REPORTS.items():
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder)
            solve = [sys.argv[1], "solve", str(CASES / f"{name}.toml"), "--out", folder, *settings]
            subprocess.run(solve, check=True, capture_output=True)
            page = scratch / "report.html"
            text = page.read_text().replace("<body>", "<body>" + LISTENER).replace("</body>", INSPECTOR + "</body>")
            page.write_text(text)
            screenshot = Path(sys.argv[2]).resolve() / f"{name}.png" if len(sys.argv) > 2 else None
            match = re.search(r'data-found="([^"]*)"', load(page, scratch, screenshot))
            assert match, f"{name}: the scripts did not run to their end"
            found = json.loads(unescape(match[1]))
            assert not found["faults"], f"{name}: {found['faults']}"
            assert set(found["coloured"]) == drawings, f"{name}: {found['coloured']}"
            assert min(found["coloured"].values()) >= LEAST_COLOURED, f"{name}: {found['coloured']}"
            print(f"{name}: {len(drawings)} drawings")


if __name__ == "__main__":
    main()
