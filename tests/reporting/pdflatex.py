import shutil
import subprocess

import pytest


def compiled(body, folder):
    """Compile some LaTeX as an article, and return what pdflatex printed."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed.")
    (folder / "fit.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}"
        "\n\\end{document}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "fit.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log
    return log
