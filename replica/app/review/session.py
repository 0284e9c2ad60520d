"""One person's review of a results folder: what the page is shown, and what becomes of its requests."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from replica.app.guards import ConflictError
from replica.app.review import page_data
from replica.app.review.image_tiles import Pictures
from replica.cracks.traces import Trace
from replica.errors import ReplicaError
from replica.microscope.pyramids import Pyramid
from replica.results.edits.decisions import Change, Decision, Dismissal
from replica.results.edits.log import undo_and_redo
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedImage
from replica.results.records import MeasuredImage
from replica.results.storage.folder import Folder
from replica.review import actions, edits
from replica.review.draft import Draft


class Session:
    """Safe to use from several threads, and beside other sessions and runs."""

    def __init__(self, out: Path, who: str, *, blind: bool = False) -> None:
        self.folder, self.who, self.always_blind = Folder(out), who, blind
        self.pictures = Pictures(out)
        self._indexed = ""
        self._indices: dict[str, int] = {}
        self._progress: tuple[str, int, int] | None = None  # of the request that is being carried out
        self._found: dict[str, page_data.Json] = {}  # the traces that it has so far, by image

    def _state(self) -> Reviewed:
        state = self.folder.state()
        if self._indexed != self.folder.digest:
            self._indices = {page_data.image_id(image): index for index, image in enumerate(state.measurements.images)}
            self._indexed = self.folder.digest
        return state

    def image(self, image_id: str) -> tuple[Path, MeasuredImage]:
        """The input folder, and the measured image that the page means."""
        with self.folder.locked():
            measurements = self._state().measurements
            if image_id not in self._indices:
                raise ConflictError("That image is no longer part of the study.")
            return measurements.folder, measurements.images[self._indices[image_id]]

    def status(self, blind: bool) -> page_data.Json:
        """Whether anything has changed, and how far the request that is being carried out has come."""
        with self.folder.locked():
            self.folder.state()
            return {
                "run": self.folder.digest,
                "seen": self.folder.log.last_number,
                "progress": self._progress,
                "found": {} if blind or self.always_blind else self._found,
            }

    def view(self, image_id: str | None, blind: bool) -> page_data.Json:
        """All that the page shows for one image; for the first that needs review if it names none that there is."""
        blind |= self.always_blind
        with self.folder.locked():
            self._let_dismissals_lapse()
            status, state, indices = self.status(blind), self._state(), self._indices
        if not state.images:
            raise ReplicaError(f"{self.folder.out}: these results have no images.")
        steps = [step and {"number": step.number, "summary": step.summary} for step in self._steps(state, blind)]
        shown = page_data.blinded(state, self.who) if blind else state
        unreviewed = (index for index, image in enumerate(shown.images) if image.usable and not image.reviewed)
        index = indices[image_id] if image_id in indices else next(unreviewed, 0)
        last = state.decisions[-1] if state.decisions and not blind else None
        return page_data.study_view(shown, index) | {
            **status,
            "who": self.who,
            "blind": blind,
            "always_blind": self.always_blind,
            "undo": steps[0],
            "redo": steps[1],
            "last": last and f"{last.summary} ({last.who})",
        }

    def _steps(self, state: Reviewed, blind: bool) -> tuple[Decision | None, Decision | None]:
        """Review has one history, and each person's blind readings have their own."""
        return undo_and_redo([d for d in state.decisions if d.blind == blind and (d.who == self.who or not blind)])

    def decide(self, request: actions.Request) -> page_data.Json:
        """Carry out a request. When this returns, the decision is on the disk."""
        blind = request.blind or self.always_blind
        with self.folder.locked():
            state, run = self._state(), self.folder.run
            if request.run != self.folder.digest or request.image not in self._indices:
                raise ConflictError("The study has been measured again. Your change was not made. Please try again.")
            index = self._indices[request.image]
            self._require_seen(state, [index], request.seen)
        # Tracing can take seconds, so it is done without the lock.
        if isinstance(request.action, actions.Step):
            decision = self._step(state, request.action, blind)
            touched = [found for change in decision.changes if (found := run.locate(change.image)) is not None]
            index = index if index in touched or not touched else touched[0]
        else:
            draft = Draft(state, run, index, self.who, self._picture(state), self._tell, self._show)
            try:
                summary = edits.apply(draft, request.action, blind=blind)
            finally:
                self._progress, self._found = None, {}
            decision = self._decision(request.action.name, summary, blind, tuple(draft.changes.values()))
            touched = draft.touched
        with self.folder.locked():
            if self._state() is not state:
                raise ConflictError("Another tab or run changed the study. Your change was not made. Please try again.")
            self._require_seen(state, touched, request.seen)
            if decision.changes:
                self._record(state, decision, touched)
        view = self.view(page_data.image_id(state.measurements.images[index]), blind)
        return view | {"summary": decision.summary, "saved": bool(decision.changes)}

    def amend(self, action: str, summary: str, edit: Callable[[Draft], object], *, undoable: bool = True) -> None:
        """Record what an edit of the whole study changes, if anything."""
        with self.folder.locked():
            state = self._state()
            edit(draft := Draft(state, self.folder.run, 0, self.who, self._picture(state)))
            decision = self._decision(action, summary, False, tuple(draft.changes.values()))
            if decision.changes:
                self._record(state, decision if undoable else replace(decision, undoes=0), draft.touched)

    def _let_dismissals_lapse(self) -> None:
        """A dismissal is of one case. Once that has passed, the next is told again."""

        def edit(draft: Draft) -> None:
            for index, image in enumerate(draft.state.images):
                for item, value in image.items.items():
                    if isinstance(value, Dismissal) and item not in draft.state.dismissed:
                        draft.set(item, None, index)

        if self._state().images:
            self.amend("lapse", "A notice that was dismissed no longer applies", edit, undoable=False)

    def _tell(self, stage: str, done: int, total: int) -> None:
        self._progress = stage, done, total

    def _show(self, image: ReviewedImage, trace: Trace) -> None:
        self._found = self._found | {page_data.image_id(image.measured): page_data.sighting(image, trace)}

    def _picture(self, state: Reviewed) -> Callable[[MeasuredImage], Pyramid]:
        return lambda image: self.pictures.pyramid(state.measurements.folder, image)

    def _require_seen(self, state: Reviewed, indices: list[int], seen: int) -> None:
        for image in (state.images[index] for index in indices):
            if image.revision > seen:
                who = next(decision.who for decision in reversed(state.decisions) if decision.number == image.revision)
                raise ConflictError(
                    f"{image.ref.file} was changed in another tab, by {who}. Your change was not made. "
                    "The page now shows the latest version."
                )

    def _decision(self, action: str, summary: str, blind: bool, changes: tuple[Change, ...]) -> Decision:
        when = datetime.now().astimezone().isoformat(timespec="seconds")
        return Decision(number=0, when=when, who=self.who, action=action, summary=summary, blind=blind, changes=changes)

    def _step(self, state: Reviewed, action: actions.Step, blind: bool) -> Decision:
        target = self._steps(state, blind)[action.name == "redo"]
        if target is None or target.number != action.number:
            raise ConflictError(f"There was nothing to {action.name}, because another tab has made a newer decision.")
        if action.name == "redo":
            redone = self._decision("redo", f"Redid: {target.summary}", blind, target.changes)
            return replace(redone, redoes=target.number)
        changes = tuple(replace(change, before=change.after, after=change.before) for change in target.changes[::-1])
        return replace(self._decision("undo", f"Undid: {target.summary}", blind, changes), undoes=target.number)

    def _record(self, state: Reviewed, decision: Decision, touched: list[int]) -> None:
        decision = replace(decision, number=self.folder.log.last_number + 1)
        after = self.folder.after(decision)
        self.folder.record(replace(decision, lengths=edits.length_changes(state, after, touched)), after)
        with suppress(ReplicaError):  # the decision is saved, and the page's status tells why the tables are not
            self.folder.derive()
