"""Runs every benchmark, each in a process of its own."""

import os
import pkgutil
import subprocess
import sys

from benchmarks.support import ROOT

failed = []
for module in pkgutil.iter_modules([str(ROOT / "benchmarks")]):
    if module.name != "__main__" and '"__main__"' in (ROOT / f"benchmarks/{module.name}.py").read_text(
        "utf-8"
    ):
        print(f"## {module.name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{module.name}"]
        if subprocess.call(command, cwd=ROOT, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}):
            failed.append(module.name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
