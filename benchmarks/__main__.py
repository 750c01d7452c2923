import benchmarks
from benchmarks.runner import run_all

run_all(benchmarks)
