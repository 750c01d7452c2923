from benchmarks import papers
from benchmarks.runner import run_all

run_all(papers)
