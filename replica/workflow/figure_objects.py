"""`figures`: the report's charts as Matplotlib objects."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from replica.errors import ReplicaError
from replica.report.figures import style
from replica.report.figures.figure_set import charts
from replica.results.storage import ledger, run_record, store
from replica.workflow import analyses, runs


def figures(results: runs.Run | Path | str) -> dict[str, Figure]:
    """The charts of a run, or of its results folder, by their names in `figures/`. They are yours to change and save.

    Plates are not among them. pyplot does not know these figures, so they need no closing and open no window.

    >>> replica.figures("results")["rate-length"].savefig("rates.pdf")
    """
    out = Path(results.out if isinstance(results, runs.Run) else results).resolve()
    measured = (out / run_record.MEASUREMENTS).is_file()
    if not (measured or (out / run_record.RECORD).is_file()):
        raise ReplicaError(f"{out}: holds no results. Give what `replica.run` returns, or its folder.")
    runs.refresh(out, report=False)
    with ledger.scratch_folder() as scratch:
        found = analyses.find(out, run_record.read_record(out), scratch, store.users_sn(out))
    if measured:
        from replica.results.storage.by_specimen import summarised

        found = replace(found, state=summarised(out, found.leading))
    drawn = {}
    with style.styled():
        for _, named in charts(found):
            for name, chart in named.items():
                drawn[name] = chart.laid_out(found.notation.chosen.get("figure_width"))
                drawn[name].draw_without_rendering()  # ticks take their style when they are first drawn
    return drawn
