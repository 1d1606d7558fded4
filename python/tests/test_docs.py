"""The package's examples in the README and in docs/python.md."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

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
    def test_the_manual_runs(self) -> None:
        printed, variables = follow("docs/python.md")
        for text in ("{'solved'}", "solved [-1.]", "300 solved"):
            self.assertIn(text, printed)
        self.assertAlmostEqual(variables["run"].y[-1, 0], 5, places=2)
        self.assertTrue(Path("firmware/mpc/cart.c").is_file() and Path("cart.toml").is_file())
