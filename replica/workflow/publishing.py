"""Making a results folder's numbers and then its report, and handing them to the store."""

from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from replica.errors import ReplicaError
from replica.files import current
from replica.phrases import some
from replica.report.findings import Findings
from replica.report.page.summary import headline, statements
from replica.results.storage import ledger, run_record, store
from replica.results.storage.folder_lock import locked
from replica.results.storage.run_record import MEASUREMENTS, Record, read_record
from replica.tasks.scheduler import OnProgress
from replica.tasks.workers import few_collections
from replica.workflow import analyses
from replica.workflow.run_options import check


@few_collections()
def renew(out: Path, *, report: bool, progress: OnProgress) -> None:
    """Make the numbers, and the report too, from the present inputs. What is out of date when it is made is dropped."""
    with FileLock(out / ".outputs.lock"):
        unreadable = _follow_images(out) if (out / MEASUREMENTS).is_file() else []
        with locked(out):
            if store.is_current(out, "report" if report else "numbers"):
                return
            record = read_record(out)
            record = record.model_copy(update={"study": run_record.study_of(record), "unreadable": unreadable})
            inputs = store.inputs(out, record)

        def overtaken() -> bool:
            with locked(out):
                return store.basis(store.inputs(out, read_record(out))) != store.basis(inputs)

        try:
            progress("Fitting", 0, 1)
            found, files = _numbers(out, record)
            with locked(out):
                if overtaken():
                    return
                if not store.is_current(out, "numbers"):
                    store.write_numbers(out, files, _with_findings(record, found), inputs)
            progress("Fitting", 1, 1)
            if report:
                files = _report(found, progress)
                with locked(out):
                    if not overtaken():
                        store.write_report(out, files, inputs)
        except (ReplicaError, OSError):
            if not overtaken():  # or else an edit took a file away while it was being read
                raise


def _follow_images(out: Path) -> list[str]:
    """Bring the lengths and the record into line with the measurements. Returns the unreadable images."""
    from replica.results.storage.by_specimen import up_to_date
    from replica.results.storage.folder import follow_study

    follow_study(out)
    measurements = up_to_date(out)
    store.choose(out, source=str(measurements.folder))
    return [image.micrograph.file for image in measurements.images if image.unreadable is not None]


def _numbers(out: Path, record: Record) -> tuple[Findings, dict[str, bytes]]:
    lengths = run_record.lengths_file(out, record)
    if not (record.source and current(lengths).is_file()):
        raise ReplicaError(f"{lengths}: is not there any more. Give `replica run` the table or the images again.")
    check(record, record.study, measured=(out / MEASUREMENTS).is_file())
    with ledger.scratch_folder() as scratch:
        found = analyses.find(out, record, scratch, store.users_sn(out))
        files = ledger.contents(scratch)
    if (source := Path(record.source)) in (out / name for name in files):
        raise ReplicaError(f"{source}: is the input, and Replica does not overwrite it. Choose another --out.")
    return found, files


def _kind(found: Findings) -> str:
    if found.series is not None or "rates" in found.skipped:
        return "lengths"
    if found.fit or "model" in found.skipped:
        return "rates"
    return "tests" if found.sn or "sn" in found.skipped else "defects"


def _with_findings(record: Record, found: Findings) -> Record:
    warnings = list(found.warnings)
    if outdated := store.outdated_exports(found.out):
        warnings.append(
            f"In {run_record.EXPORT}/, {some(outdated)} may hold earlier numbers. Replica never removes a file that "
            "you have changed or opened. Export again to get the new numbers. Your file is kept under another name."
        )
    said = {"headline": headline(found), "notes": statements(found), "skipped": found.skipped, "warnings": warnings}
    state = {"kind": _kind(found), "replica": Record().replica, "measuring": read_record(found.out).measuring}
    return record.model_copy(update=said | state)


def _report(found: Findings, progress: OnProgress) -> dict[str, bytes]:
    from replica.report.page.html_report import report_files

    if (found.out / MEASUREMENTS).is_file():
        from replica.report.overlays.picture_files import redraw
        from replica.results.storage.by_specimen import summarised

        found = replace(found, state=(state := summarised(found.out, found.leading)))
        if state.decisions or run_record.PICTURE_INDEX in ledger.read(found.out).files:  # the log may have been emptied
            redraw(found.out)
    return report_files(found, progress)
