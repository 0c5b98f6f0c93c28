"""Measure the tables and plots of the verification page again: `python3 docs/verification/redraw.py [STUDY]...`.

Each study stands on the page as a `bulktrace converge` command under a marker. What follows it, up to the closing
marker, is replaced.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PAGE = HERE.with_suffix(".md")
STUDY = re.compile(r"(<!-- study (\S+): ([^\n]*) -->\n```sh\nbulktrace ([^\n]*)\n```\n).*?(<!-- end -->)", re.DOTALL)


def measure(study: re.Match[str]) -> str:
    head, name, plots, arguments, tail = study.groups()
    if sys.argv[1:] and name not in sys.argv[1:]:
        return study[0]
    program = shlex.split(os.environ.get("BULKTRACE", "cargo run --release --quiet --"))
    with tempfile.TemporaryDirectory() as out:
        printed = subprocess.check_output([*program, *shlex.split(arguments), "--out", out], cwd=HERE.parents[1], text=True)
        for plot in plots.split():
            shutil.copy(Path(out, f"{plot}.svg"), HERE / f"{name}-{plot}.svg")
    pictures = " ".join(f'<img src="verification/{name}-{plot}.svg" alt="{plot}" width="32%">' for plot in plots.split())
    table = "\n".join(line for line in printed.splitlines() if line.startswith("|"))
    return f"{head}\n{pictures}\n\n<details><summary>Errors and rates</summary>\n\n{table}\n\n</details>\n{tail}"


if __name__ == "__main__":
    PAGE.write_text(STUDY.sub(measure, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
