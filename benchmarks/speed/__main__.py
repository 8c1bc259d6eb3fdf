import sys

from benchmarks.speed.jobs import JOBS
from benchmarks.speed.measure import NotInstalledError, disagreement


def main(names: list[str]) -> int:
    agreed = True
    for name in names or JOBS:
        job = JOBS[name]()
        ours = job.ours()
        print(f"{name}. {job.title}")
        print(f"   {'geoxr':10}{ours.seconds:8.3f} s   (first call {ours.first:.2f} s)", flush=True)
        for peer, run in job.peers.items():
            try:
                theirs = run()
            except NotInstalledError:
                print(f"   {peer:10}not installed")
                continue
            gap = disagreement(ours.answer, theirs.answer)
            agreed &= gap <= job.tolerance
            verdict = "agrees" if gap <= job.tolerance else "DISAGREES"
            ratio = theirs.seconds / ours.seconds
            print(f"   {peer:10}{theirs.seconds:8.3f} s {ratio:7.1f} ×   {verdict} ({gap:.0e})")
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
