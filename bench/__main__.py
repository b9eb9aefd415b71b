"""Measures the named groups of rows, or all of them, and prints the table."""

import os
import platform
import sys
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version

from . import agents, files, kernels, pooled, scale
from .harness import BUILD, Probe, Row, WrongAnswer

GROUPS: dict[str, Callable[[Probe], Iterator[Row]]] = {
    "iteration": agents.iteration,
    "avx2": agents.avx2,
    "regression": agents.regression,
    "kernels": kernels.peak,
    "demo": agents.demo,
    "leukemia": pooled.leukemia,
    "command": files.command,
    "dense": pooled.dense,
    "sparse": pooled.sparse,
    "read": files.read,
    "lasso": pooled.lasso,
    "python": pooled.python,
    "memory": scale.memory,
    "cap": scale.cap,
    "growth": scale.growth,
}


def describe_machine() -> str:
    with Probe() as probe:
        machine = probe.ask("machine")
    peers = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "scikit-learn", "pandas"))
    return (
        f"{machine['cpu']} (family {machine['family']}, {machine['cache'] >> 20} MiB of L3), "
        f"{machine['threads']} cores, backend `{machine['backends'][0]}`, {platform.system()}.\n"
        f"Go {machine['go'].removeprefix('go')}, Python {platform.python_version()}, {peers}."
    )


def main(names: list[str]) -> str | None:
    """Returns what went wrong. A missed target is a result, and a wrong answer is a failure."""
    if unknown := [name for name in names if name not in GROUPS]:
        return f"there are no rows called {', '.join(unknown)}: choose from {', '.join(GROUPS)}"
    if forced := [name for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE") if name in os.environ]:
        return f"unset {' and '.join(forced)}, so that the peers pick their best kernels"
    lines, faults, start = [describe_machine(), "", Row.HEAD], [], time.monotonic()
    print(*lines, sep="\n", flush=True)
    for name in names or GROUPS:
        try:
            with Probe() as probe:
                for row in GROUPS[name](probe):
                    lines.append(str(row))
                    print(row, flush=True)
        except WrongAnswer as fault:
            faults.append(f"wrong answer in {name}: {fault}")
    print(f"\nmeasured in {time.monotonic() - start:.0f} s", file=sys.stderr)
    if not names and not faults:
        (BUILD / "table.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return "\n".join(faults) or None


if __name__ == "__main__":
    sys.exit(main(" ".join(sys.argv[1:]).replace(",", " ").split()))
