"""Giving each trace that a person decided on the name that its crack has in the present run."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from replica.results.edits.anchors import IndexedRun
from replica.results.edits.decisions import Identity, Mark


class Names:
    """The names of one specimen's cracks. Those that the present run does not know are called M1, M2 and so on."""

    def __init__(self, run: IndexedRun, marks: Sequence[tuple[int, Mark]], keys_in_order: Sequence[str]) -> None:
        """`marks` are the specimen's standing ones, each with its image's position."""
        self._run = run
        self._own: dict[str, str] = {}
        votes: dict[str, Counter[str]] = defaultdict(Counter)
        for index, mark in marks:
            # A trace drawn where nothing was found may be a crack that a later run does find.
            if (mark.inherits or not mark.replaces) and (name := self._found_there(index, mark)):
                votes[mark.identity.key][name] += 1
        self._voted = {key: names.most_common(1)[0][0] for key, names in votes.items()}
        for key in keys_in_order:
            self._own_name(key)

    def _own_name(self, key: str) -> str:
        return self._own.setdefault(key, f"M{len(self._own) + 1}")

    def _found_there(self, index: int, mark: Mark) -> str | None:
        same = self._run.automatic[index].match(mark).same
        return None if same is None else self._run.automatic[index].image.cracks[same].name

    def of(self, identity: Identity) -> str:
        """The name of a crack of the series."""
        return self._run.name_at(identity.anchor) or self._voted.get(identity.key) or self._own_name(identity.key)

    def on_image(self, index: int, marks: dict[str, Mark], taken: set[str]) -> dict[str, str]:
        """A name for each of an image's marks, by key, that no other crack of the image has."""
        taken = set(taken)
        names: dict[str, str] = {}

        def offer(item: str, name: str | None) -> None:
            if name and item not in names and name not in taken:
                names[item] = name
                taken.add(name)

        # Where a rerun makes one crack of two, the longer keeps the name.
        order = sorted(marks, key=lambda item: -max((old.projected_um for old in marks[item].replaces), default=0))
        for item in order:
            offer(item, self._found_there(index, marks[item]) if marks[item].inherits else None)
        for item in order:
            if item not in names:
                offer(item, self.of(marks[item].identity))
        for item in order:
            for key in (marks[item].identity.key, item):
                if item not in names:
                    offer(item, self._own_name(key))
        return names
