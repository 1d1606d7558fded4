"""The results, as a table and as JSON."""
from dataclasses import asdict, dataclass, field
from operator import attrgetter
from statistics import geometric_mean
from typing import Any

from replay import Run

OWN = ("mpcgen", "mpcgen-rust")


@dataclass
class Result:
    problem: str
    solver: str
    status: str  # ok, misses, n/a, skipped or failed
    note: str = ""
    settings: dict[str, float] = field(default_factory=dict)
    mean_us: float | None = None
    worst_us: float | None = None
    mean_iterations: float | None = None
    worst_iterations: int | None = None
    error: float | None = None
    size_bytes: int | None = None
    replays: int | None = None


def measured(problem: str, solver: str, run: Run, size: int | None, settings: dict[str, float], note: str) -> Result:
    notes = [note, f"{run.unsolved} unsolved" if run.unsolved else "", "" if run.complete else "stopped: too slow"]
    return Result(
        problem, solver, "ok" if run.passes else "misses", "; ".join(filter(None, notes)), settings,
        1e6 * float(run.seconds.mean()), 1e6 * float(run.seconds.max()), float(run.iterations.mean()),
        int(run.iterations.max()), min(run.error, 1e300), size, run.replays,
    )


HEADER = (
    f"{'problem':<20}{'solver':<12}{'status':<8}{'mean us':>10}{'worst us':>11}"
    f"{'iter':>8}{'max':>7}{'error':>9}{'size kB':>9}  note"
)


def line(r: Result) -> str:
    numbers = " " * 54
    if r.mean_us is not None:
        size = f"{r.size_bytes / 1e3:.1f}" if r.size_bytes else "-"
        numbers = (
            f"{r.mean_us:10.2f}{r.worst_us:11.2f}{r.mean_iterations:8.1f}{r.worst_iterations:7d}{r.error:9.1e}{size:>9}"
        )
    return f"{r.problem:<20}{r.solver:<12}{r.status:<8}{numbers}  {r.note}".rstrip()


def _ratio(kind: str, others: list[Result], own: Result) -> dict[str, Any]:
    """The least mean or worst time among the others over one's own, and whose it is."""
    time = attrgetter(f"{kind}_us")
    best = min(others, key=time)
    return {kind: time(best) / time(own), f"{kind}_peer": best.solver}


def rust_lines(results: list[Result]) -> list[str]:
    """The time of mpcgen's Rust over that of its C, where both pass."""
    lines = ["", "mpcgen's Rust / its C (above 1: the C is faster)", f"{'problem':<20}{'mean':>8}{'worst':>18}"]
    passing = {(r.problem, r.solver): r for r in results if r.status == "ok"}
    for (problem, solver), rust in passing.items():
        if solver == "mpcgen-rust" and (c := passing.get((problem, "mpcgen"))):
            mean, worst = (_ratio(kind, [rust], c)[kind] for kind in ("mean", "worst"))
            lines.append(f"{problem:<20}{mean:8.3g}{worst:18.3g}")
    return lines


def speedups(results: list[Result]) -> dict[str, Any]:
    """The fastest passing peer's time over mpcgen's; the mean and the worst each take their own fastest peer."""
    problems: dict[str, Any] = {}
    for own in (r for r in results if r.solver == "mpcgen"):
        peers = [r for r in results if r.problem == own.problem and r.solver not in OWN and r.status == "ok"]
        problems[own.problem] = None
        if own.status == "ok" and peers:
            problems[own.problem] = _ratio("mean", peers, own) | _ratio("worst", peers, own)
    counted = [p for p in problems.values() if p]
    means = {key: geometric_mean(p[key] for p in counted) for key in ("mean", "worst")} if counted else None
    return {"problems": problems, "counted": len(counted), "geometric_mean": means}


def speedup_lines(summary: dict[str, Any]) -> list[str]:
    lines = ["", "fastest passing peer / mpcgen (above 1: mpcgen is faster)"]
    lines.append(f"{'problem':<20}{'mean':>8}{'worst':>18}")
    for name, p in summary["problems"].items():
        ratios = f"{p['mean']:8.3g} {p['mean_peer']:<9}{p['worst']:8.3g} {p['worst_peer']}" if p else "  not counted"
        lines.append(f"{name:<20}{ratios}")
    if means := summary["geometric_mean"]:
        over = f"over {summary['counted']} of {len(summary['problems'])} problems"
        lines.append(f"{'geometric mean':<20}{means['mean']:8.3g}{means['worst']:18.3g} {over}")
    return lines


def document(results: list[Result], summary: dict[str, Any]) -> dict[str, Any]:
    return {"results": [asdict(r) for r in results], "speedups": summary}
