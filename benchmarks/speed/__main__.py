import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.speed.catalogue import JOBS
from benchmarks.speed.report import draw_chart, run_job


def main(names: list[str]) -> int:
    if unknown := set(names) - set(JOBS):
        sys.exit(f"There is no job {unknown.pop()}. The jobs are {', '.join(JOBS)}.")
    outcomes = []
    for name in names or JOBS:
        # A process of its own gives each job an honest first call and peak memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            outcomes.append(process.submit(run_job, name).result())
    if not names:
        draw_chart(outcomes)
    return 0 if all(outcome.agreed for outcome in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
