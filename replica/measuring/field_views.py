"""The first part of a field's plan: read its replicas alike, and register them. Loads no image library."""

from collections.abc import Callable, Sequence

import numpy as np

from replica.cracks.preparation.scale_and_polarity import Hint, Trial, plain_polarity
from replica.measuring.cache_entries import key
from replica.measuring.field_jobs import TASKS, FieldJob, Member, unreadable
from replica.results.records import MeasuredImage
from replica.tasks.scheduler import Failure, Plan, Task
from replica.tracking.common_view import common_view, witnesses
from replica.tracking.field_records import Registration
from replica.tracking.registration.series_layout import Layout, Link

_LOOK_BACK = 3  # replicas to try, where the one before does not register


def registered_views(job: FieldJob) -> Plan[tuple[list[Member], Layout, list[MeasuredImage]]]:
    """The replicas that can be read, how they lie on each other, and those that cannot be read."""
    every = list(range(len(job.micrographs)))
    together = job.recipe.tracking.register_replicas
    read = yield from _read(job, [every] if together else [[index] for index in every])
    places = [index for index in every if isinstance(read[index], Member)]

    def members() -> list[Member]:
        return [member for index in every if isinstance(member := read[index], Member)]

    layout = yield from registered(job, members(), _linking)
    # What matches no other replica may have been lit or magnified otherwise, so it is judged by itself.
    loners = [[places[group[0]]] for group in layout.groups(firm=False) if len(group) == 1 < len(places) and together]
    if loners:
        read |= yield from _read(job, loners)
        layout = yield from registered(job, members(), _linking)
    return members(), layout, [lost for lost in read.values() if isinstance(lost, MeasuredImage)]


def _read(job: FieldJob, groups: Sequence[Sequence[int]]) -> Plan[dict[int, Member | MeasuredImage]]:
    """Read each group of micrographs in one polarity, and at one working scale for each objective."""
    options, tried = job.recipe.cracks, (yield from _tried(job, groups))
    tasks = {}
    for group in groups:
        own = {place: trials for place, index in enumerate(group) if (trials := tried.get(index))}
        polarity, scales = common_view([job.micrographs[index] for index in group], own)
        for index, scale in zip(group, scales, strict=True):
            micrograph = job.micrographs[index]
            chosen = options.model_copy(
                update={
                    "polarity": polarity if own else options.polarity,
                    "working_scale": options.working_scale or scale,
                }
            )
            name = key("view", job.content(index), chosen.polarity, chosen.working_scale)
            tasks[index] = Task("Reading", f"{TASKS}.view", name, (micrograph, job.hashes[index], chosen), pixels=True)
    return {
        index: unreadable(job.micrographs[index], frame.reason, job.hashes[index])
        if isinstance(frame, Failure)
        else Member(job.micrographs[index], job.hashes[index], task.name, frame)
        for (index, task), frame in zip(tasks.items(), (yield list(tasks.values())), strict=True)
    }


def _tried(job: FieldJob, groups: Sequence[Sequence[int]]) -> Plan[dict[int, Sequence[Trial]]]:
    """The trials of each group's witnesses and of the images that the user marked; none for the unreadable."""
    options = job.recipe.cracks
    tried: dict[int, Sequence[Trial]] = {}
    while options.polarity == "auto" or options.working_scale is None:
        tasks = {}
        for group in ([index for index in whole if tried.get(index, True)] for whole in groups):
            hints = {index: _hint(job, index) for index in group}
            first = [index for index in group if index in group[-2:] or hints[index] is not None]
            due, polarity = [index for index in first if index not in tried], options.polarity
            if not due:  # the other objectives need only their scales, if the polarity is plain by now
                others = (group[place] for place in witnesses([job.micrographs[index] for index in group]))
                due = [index for index in others if index not in tried]
                polarity = plain_polarity([tried[index] for index in first]) or polarity
            for index in due:
                micrograph, chosen = job.micrographs[index], options.model_copy(update={"polarity": polarity})
                name = key("trials", job.content(index), job.settings, polarity, hints[index])
                arguments = micrograph, job.hashes[index], chosen, hints[index] or Hint()
                tasks[index] = Task("Surveying", f"{TASKS}.trials", name, arguments)
        if not tasks:
            break
        for index, trials in zip(tasks, (yield list(tasks.values())), strict=True):
            tried[index] = () if isinstance(trials, Failure) else trials
    return tried


def _hint(job: FieldJob, index: int) -> Hint | None:
    micrograph = job.micrographs[index]
    if job.follow is not None and job.follow.file == micrograph.file and micrograph.cycles:
        return Hint(point=np.array([job.follow.x, job.follow.y]))
    if job.follow is None and job.region is not None and job.region[0] == micrograph.file and micrograph.cycles:
        return Hint(region=job.region[1])
    return None


def registered(
    job: FieldJob,
    members: Sequence[Member],
    linking: Callable[[Member, Member], Task],
    earlier: Sequence[Sequence[int]] = (),
) -> Plan[Layout]:
    """Tie each replica to the one before it, or, if that fails or is weak, to one a little earlier.

    `earlier` may give each replica another order in which to try those before it.
    """
    links: list[Link | None] = [None] * len(members)
    earlier = earlier or [range(index)[::-1] for index in range(len(members))]
    for back in range(_LOOK_BACK if job.recipe.tracking.register_replicas else 0):
        open_ = [i for i, link in enumerate(links) if i > back and (link is None or link.registration.weak)]
        found: Registration | None
        tasks = [linking(members[index], members[earlier[index][back]]) for index in open_]
        for index, found in zip(open_, (yield tasks), strict=True):
            if found is not None and (links[index] is None or not found.weak):
                links[index] = Link(earlier[index][back], found)
    return Layout([member.frame.shape for member in members], links)


def _linking(later: Member, earlier: Member) -> Task:
    arguments = later.view, earlier.view, round(later.um_per_px / earlier.um_per_px, 4)
    return Task("Registering", f"{TASKS}.link", key("link", arguments), arguments)
