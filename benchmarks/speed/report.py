"""Running one job with its peers, and showing the ratios."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.footprint import peak_bytes
from benchmarks.speed.catalogue import JOBS
from benchmarks.speed.measure import NotInstalledError, Run, disagreement
from benchmarks.speed.targets import MEGABYTES, MULTIPLES, SECONDS, SPEEDUPS, verdict

CHART = Path("output/speed.png")
# A peer may take another neighbour where two are all but equally far.
_MOST_DIFFERING = 2e-5


class Outcome(NamedTuple):
    """`speedups` holds each peer's time over geoxr's."""

    title: str
    speedups: dict[str, float]
    agreed: bool


def run_job(name: str) -> Outcome:
    job = JOBS[name]()
    ours, speedups, agreed = job.ours(), {}, True
    print(f"{name}. {job.title}")
    print(f"   geoxr {describe(name, ours)}")
    for peer, run in job.peers.items():
        try:
            theirs = run()
        except NotInstalledError:
            print(f"   {peer} is not installed")
            continue
        if theirs.answer is None:
            multiple = ours.seconds / theirs.seconds
            outcome = f"geoxr takes {multiple:.2f} times that"
            outcome += verdict(multiple, most=MULTIPLES.get(name))
        else:
            gaps = disagreement(ours.answer, theirs.answer)
            differing = int((~(gaps <= job.tolerance)).sum())
            agreed &= differing <= len(gaps) * _MOST_DIFFERING
            speedups[peer] = theirs.seconds / ours.seconds
            target = verdict(speedups[peer], least=SPEEDUPS.get(name, {}).get(peer))
            outcome = (
                f"geoxr is {speedups[peer]:,.1f} times as fast{target}; {differing} of "
                f"{len(gaps):,} answers differ by more than {job.tolerance:.0e}"
            )
        print(f"   {peer} {theirs.seconds:,.3f} s: {outcome}", flush=True)
    return Outcome(job.title, speedups, agreed)


def describe(name: str, run: Run) -> str:
    (later, first), peak = SECONDS.get(name, (None, None)), peak_bytes() / 1e6
    cores = f" on {run.cores:.1f} cores" if run.cores else ""
    return (
        f"{run.seconds:.3f} s{verdict(run.seconds, most=later)}{cores}, "
        f"first {run.first:.2f} s{verdict(run.first, most=first)}, "
        f"{peak:,.0f} MB{verdict(peak, most=MEGABYTES.get(name))}"
    )


def draw_chart(outcomes: list[Outcome]) -> None:
    from matplotlib.figure import Figure

    ratios = {each.title: each.speedups["gstat"] for each in outcomes if "gstat" in each.speedups}
    if not ratios:
        return
    axes = Figure(figsize=(9.5, 4), layout="constrained").subplots()
    bars = axes.barh(list(ratios), list(ratios.values()), color="#2a788e", log=True)
    axes.bar_label(bars, fmt="{:,.0f} ×", padding=3)
    axes.set(xlabel="times as fast as gstat", xlim=(1, 4 * max(ratios.values())))
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    CHART.parent.mkdir(exist_ok=True)
    axes.figure.savefig(CHART, dpi=100)
    print(f"The chart is {CHART}")
