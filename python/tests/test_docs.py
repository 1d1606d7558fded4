"""The package's examples in the README and in docs/python.md."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import mpcgen
from common import ROOT, InFolder


def follow(page: str) -> tuple[str, dict[str, Any]]:
    """What the page's programs print, and their variables."""
    text = (ROOT / page).read_text().partition("## A module that needs no mpcgen")[0]
    variables: dict[str, Any] = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        for program in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(program, variables)
    return printed.getvalue(), variables


class Docs(InFolder):
    def test_the_readme_swings_the_pole_up(self) -> None:
        printed, variables = follow("README.md")
        self.assertIn("60 solved", printed)
        self.assertIn("solved [80.]", printed)
        run = mpcgen.simulate(variables["spec"], x0=[0, 3, 0, 0], steps=100, plant={"define": {"m": 0.12}})
        self.assertLess(abs(run.x[-1]).max(), 0.01)

    def test_the_manual_runs(self) -> None:
        printed, variables = follow("docs/python.md")
        for text in ("{'solved'}", "solved [-1.]", "300 solved"):
            self.assertIn(text, printed)
        self.assertAlmostEqual(variables["run"].y[-1, 0], 5, places=2)
        self.assertTrue(Path("firmware/mpc/cart.c").is_file() and Path("cart.toml").is_file())
