"""Draws the two figures."""
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from example import HORIZONS
from measure import TOLERANCES, History

OURS = "mpcgen, default method"
# Twins overlap almost exactly, so the first of each pair is wide and the second dashed.
STYLES: dict[str, dict[str, Any]] = {
    "PIPG, varying": {"color": "#0072b2", "linewidth": 2.2},
    "PIPG, β = 1": {"color": "#56b4e9", "linewidth": 2.2},
    "PIPG, β = 30": {"color": "#777777"},
    "Chambolle-Pock, varying": {"color": "#e69f00", "linestyle": "--"},
    "Chambolle-Pock, β = 1": {"color": "#d55e00", "linestyle": "--"},
    "dual fast gradient, inner 1e-3": {"color": "#009e73"},
    "dual fast gradient, inner 1e-4": {"color": "#009e73", "linestyle": ":"},
    "ADMM": {"color": "#cc79a7"},
    OURS: {"color": "black", "linewidth": 2.2},
}
plt.rcParams.update({"svg.hashsalt": "", "svg.fonttype": "none", "axes.grid": True, "grid.alpha": 0.3})
plt.rcParams.update({"lines.linewidth": 1.2, "path.simplify_threshold": 0.5})


def _save(figure: Figure, path: Path) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def convergence(histories: dict[str, History], path: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.8), layout="constrained")
    for name, history in histories.items():
        left.loglog(history.iterations, history.distance, label=name, **STYLES[name])
        right.loglog(history.iterations, history.violation, **STYLES[name])
    left.set(title="Squared distance to the optimum, T = 25", xlabel="iteration", ylabel="‖z − z*‖²", ylim=(1e-12, 1e4))
    right.set(title="Squared violation of the dynamics", xlabel="iteration", ylabel="‖Gz − g‖²", ylim=(1e-14, 1e3))
    _save(figure, path)


def projections(counts: dict[str, np.ndarray], path: Path) -> None:
    """Each method's counts have a row for each horizon and a column for each tolerance."""
    figure, panels = plt.subplots(1, 2, figsize=(10, 4.8), layout="constrained", sharey=True)
    for column, (axes, tolerance) in enumerate(zip(panels, TOLERANCES)):
        for name, table in counts.items():
            axes.semilogy(HORIZONS, table[:, column], label=name, marker="o", markersize=3, **STYLES[name])
        axes.set(title=f"To max |Gz − g| ≤ {tolerance:.0e}".replace("e-0", "e-"), xlabel="horizon T", xticks=HORIZONS)
    panels[0].set_ylabel("projections")
    _save(figure, path)
