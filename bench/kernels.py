"""Rows for the dense micro-kernels, from the kernel package's own benchmarks."""

import re
import subprocess
from collections.abc import Iterator

from .harness import BUILD, Probe, Row, require

# Rows × inner × columns, as the pooled routes call them.
SHAPES = {"Gram": "128x512x128", "Apply": "256x16x16"}
LEAST_SHARE = 70


def run_tests(*flags: str) -> str:
    done = subprocess.run([BUILD / "kernel.test", *flags], capture_output=True, text=True)
    require(done.returncode == 0, done.stdout + done.stderr)
    return done.stdout


def best(pattern: str, unit: str) -> float:
    output = run_tests("-test.run=^$", f"-test.bench={pattern}", "-test.benchtime=50ms", "-test.count=4")
    return max(float(figure) for figure in re.findall(rf"([\d.]+) {unit}", output))


def peak(probe: Probe) -> Iterator[Row]:
    for name in SHAPES:
        require(f"--- PASS: Test{name}" in run_tests("-test.v", "-test.short", f"-test.run=^Test{name}"), "no test ran")
    for backend in [name for name in probe.ask("machine")["backends"] if name != "go"]:
        most = best(f"^BenchmarkPeak$/^{backend}$", "GFLOP/s")
        for name, shape in SHAPES.items():
            share = best(f"^Benchmark{name}$/^{shape}$/^{backend}$", "%peak")
            yield Row(
                f"`{name}` {shape.replace('x', ' × ')}, `{backend}`, one core",
                f"{most * share / 100:.1f} GFLOP/s",
                f"FMA peak: {most:.1f} GFLOP/s",
                f"{share:.0f}% of it",
                f"≥ {LEAST_SHARE}%",
                share >= LEAST_SHARE,
                "matches naive loops",
            )
