"""Taking turns with a peer, talking to the Go probe, and the rows of the table."""

import json
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build" / "bench"
SONATA = ROOT / "bin" / "sonata"

# OpenBLAS's threads spin for a while after their work, and would take the cores from whoever is next.
PAUSE = 0.15


class Probe:
    """A bench/probe process, which keeps the files that it has read."""

    def __enter__(self) -> Self:
        self.process = subprocess.Popen([BUILD / "probe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()

    def ask(self, work: str, **settings: Any) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        print(json.dumps({"work": work, **settings}, default=plain), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        if not line:
            raise RuntimeError(f"the probe stopped during {work}")
        return dict(json.loads(line))

    def loadings(self, components: int) -> np.ndarray:
        """Returns those of the last PCA, one a row."""
        return np.reshape(self.ask("loadings")["values"], (components, -1))


def plain(value: Path | np.ndarray) -> Any:
    return str(value) if isinstance(value, Path) else value.tolist()


class Side:
    """One side of a comparison. A call is one turn, and `last` is what the work last gave."""

    def __init__(self, work: Callable[[], Any], *, reports: str | None = None, repeats: int = 1) -> None:
        """The work is timed from outside, unless it `reports` its own seconds under that key."""
        self.work, self.reports, self.repeats = work, reports, repeats
        self.last: Any = None

    def __call__(self) -> float:
        return statistics.median(self.once() for _ in range(self.repeats))

    def once(self) -> float:
        self.last = None
        start = time.perf_counter()
        self.last = self.work()
        return float(self.last[self.reports]) if self.reports else time.perf_counter() - start


def alternate(turns: int, *sides: Callable[[], float]) -> list[float]:
    """Returns each side's best turn, which leaves out most of what else the machine was doing."""
    best = [float("inf")] * len(sides)
    for _ in range(turns):
        for i, side in enumerate(sides):
            time.sleep(PAUSE)
            best[i] = min(best[i], side())
    return best


class WrongAnswer(Exception):
    """A result failed its check, so its time means nothing."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise WrongAnswer(fault)


def within(name: str, error: float, bound: float) -> str:
    """Checks an error, and returns it as the table shows it."""
    require(error <= bound, f"the {name} is {error:.1e}, above {bound:.0e}")
    return f"{name} {brief(error)}"


def brief(error: float) -> str:
    return f"{error:.0e}".replace("e-0", "e-") if error else "0"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def size(count: float) -> str:
    return f"{count / 1e6:,.0f} MB"


@dataclass
class Row:
    work: str
    sonata: str
    against: str
    result: str
    target: str
    met: bool | None
    accuracy: str

    HEAD = "| Work | Sonata | Against | Result | Target | Met | Accuracy |\n|---|---|---|---|---|---|---|"

    def __str__(self) -> str:
        met = {True: "yes", False: "**no**", None: ""}[self.met]
        return f"| {' | '.join([self.work, self.sonata, self.against, self.result, self.target, met, self.accuracy])} |"


def faster(work: str, ours: float, peer: str, theirs: float, least: float | None, accuracy: str = "") -> Row:
    """A row whose target, if it has one, is to be at least so many times as fast."""
    ratio = theirs / ours
    target, met = (f"≥ {least:g}×", ratio >= least) if least else ("", None)
    return Row(work, duration(ours), f"{peer}: {duration(theirs)}", f"{ratio:.2f}× as fast", target, met, accuracy)


def no_slower(work: str, ours: float, other: str, theirs: float, most: float, accuracy: str = "") -> Row:
    """A row whose target is to take at most so many times as long."""
    ratio = ours / theirs
    against = f"{other}: {duration(theirs)}"
    return Row(work, duration(ours), against, f"{ratio:.2f}× the time", f"≤ {most:g}×", ratio <= most, accuracy)
