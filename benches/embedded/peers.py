"""DAQP and OSQP on the chip, in single precision, each at its best settings."""
import itertools
import subprocess
from pathlib import Path

import chip
import race
from problem import Problem
from replay import Program
from solvers.peer import Settings
from tune import LADDER

NAMES = ("daqp-fp", "osqp")
FLAGS = ("-O3", "-fsingle-precision-constant", "-fno-math-errno", "-include", chip.HERE / "single.h")
# Single precision resolves nothing finer.
TOLERANCES = [tolerance for tolerance in LADDER if tolerance >= 1e-7]
# Emulation is too slow for more combinations than this, so such a peer keeps the options that won on this machine.
LARGEST_GRID = 24


def best(name: str, problem: Problem, store: Path) -> chip.Replay:
    """Of each choice of options at its loosest tolerance that passes, the least mean; else the least error."""
    peer = race.PEERS[name](problem, store)
    grid: list[Settings] = [dict(zip(peer.options, values)) for values in itertools.product(*peer.options.values())]
    if len(grid) > LARGEST_GRID:
        choice = race.tuned(race.PEERS[name], problem, store)
        assert not isinstance(choice, Exception), choice
        grid = [choice[1]]
    replays = []
    with chip.cross_compiling(*FLAGS):
        for settings in grid:
            for tolerance in TOLERANCES:
                program = peer.runner(settings | {"tol": tolerance})
                assert isinstance(program, Program)
                try:
                    replays.append(chip.replay(program, problem, timeout=40))
                except subprocess.TimeoutExpired:
                    break
                if replays[-1].passes or replays[-1].unsolved:
                    break
    passing = [replay for replay in replays if replay.passes]
    if passing:
        return min(passing, key=lambda replay: replay.instructions.mean())
    return min(replays, key=lambda replay: replay.error)
