"""From stored images to micrographs: which images at one cycle count belong together, and to which field."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import median_low

from replica.microscope.entries import ImageEntry
from replica.microscope.folder_contents import natural
from replica.microscope.micrographs import Micrograph, Position
from replica.microscope.survey.likeness import Likeness
from replica.phrases import counted, some

_SAME_SCALE = 0.02
_MOST_WIDER = 5.5  # times, up to which an overview registers to the closer images of the other counts
_TOUCHING = 1.02  # times their side: images that lie no further apart on the stage are tiles of one picture

View = list[ImageEntry]
"""The images that make one micrograph."""
Site = list[View]
"""One place on a specimen, followed from the last count to the first."""


def group(entries: list[ImageEntry], likeness: Likeness) -> tuple[list[Micrograph], list[str]]:
    """The micrographs, and warnings, from entries that have a count and a scale.

    No two micrographs of a field share a count.
    """
    by_specimen: dict[str, dict[str, list[ImageEntry]]] = defaultdict(lambda: defaultdict(list))
    copies = _merged_copies(entries)
    for entry in (entry for entry in entries if entry.name not in copies):
        by_specimen[entry.naming.specimen][entry.naming.site].append(entry)
    micrographs: list[Micrograph] = []
    warnings = [f"These stitched images were left out, and their tiles used: {some(copies)}."] if copies else []
    for specimen, sites in by_specimen.items():
        taken: set[str] = set()
        for site, own in sites.items():
            for objective, series in _by_objective(own).items():
                stem = "-".join(filter(None, [site if len(sites) > 1 else "", objective]))
                if objective:
                    warnings.append(
                        f"{specimen}: another image has the same cycle count as "
                        f"{some(entry.name for images in series for entry in images)}, but another scale. A close-up "
                        f"inside an overview is used to locate crack tips. Other images become the field {stem}."
                    )
                views = [_views(images, likeness) for images in series]
                fields = _fields([own_views for own_views in views if own_views], likeness)
                warnings += _notes(specimen, views, [] if objective else list(fields))
                for label, field_views in fields.items():
                    name = "-".join(filter(None, [stem, label]))
                    while name in taken or (name != site and name in sites and len(sites) > 1 and name):
                        name += "+"
                    taken.add(name)
                    micrographs += [_micrograph(view, name) for view in field_views]
    micrographs.sort(
        key=lambda micrograph: (natural(micrograph.specimen), natural(micrograph.field), micrograph.cycles)
    )
    return micrographs, warnings


def _merged_copies(entries: list[ImageEntry]) -> list[str]:
    """The pictures that a microscope's program stitched, where their tiles were saved too."""
    together: dict[tuple[object, ...], View] = defaultdict(list)
    for entry in entries:
        together[entry.naming.specimen, entry.naming.site, entry.naming.cycles, f"{_um([entry]):.3g}"].append(entry)
    copies = []
    for images in together.values():
        areas = [entry.page.width_px * entry.page.height_px for entry in images]
        tiles = [area for area, entry in zip(areas, images, strict=True) if entry.page.stage or entry.naming.part]
        if len(tiles) > 2:
            copies += [entry.name for area, entry in zip(areas, images, strict=True) if area > 2 * median_low(tiles)]
    return copies


def _um(images: list[ImageEntry]) -> float:
    return images[0].scale.um_per_px or 1.0


def _apart(first: list[ImageEntry], second: list[ImageEntry]) -> float:
    return abs(math.log(_um(first) / _um(second)))


def _by_objective(entries: list[ImageEntry]) -> dict[str, list[list[ImageEntry]]]:
    """The images of each count, last count first: the main series under "", and further scales under their names."""
    by_count: dict[int, list[list[ImageEntry]]] = defaultdict(list)
    for entry in entries:
        scales = by_count[entry.naming.cycles or 0]
        if same := next((images for images in scales if _apart(images, [entry]) < _SAME_SCALE), None):
            same.append(entry)
        else:
            scales.append([entry])
    counts = sorted(by_count, reverse=True)
    # The main series keeps to the scale of the next replica. With nothing to go by it takes the widest view,
    # which a crack is the least likely to leave.
    widest = max(by_count[counts[0]], key=_um)
    previous = next((by_count[count][0] for count in counts if len(by_count[count]) == 1), widest)
    series: dict[str, list[list[ImageEntry]]] = defaultdict(list)
    for count in counts:
        previous, *others = sorted(by_count[count], key=lambda images: (_apart(images, previous), -_um(images)))
        wider = max([previous, *others], key=_um)
        # Close-ups give their tips to the overview, but one far wider picture is only there to find the way.
        if len(previous) > 1 or _um(wider) < _MOST_WIDER * _um(previous):
            previous, others = wider, [images for images in (previous, *others) if images is not wider]
        series[""].append(previous)
        objectives = [images[0].naming.objective for images in by_count[count]]
        for images in others:
            named = images[0].naming.objective
            series[named if named and objectives.count(named) == 1 else f"{_um(images):.3g}um"].append(images)
    return series


def _views(images: list[ImageEntry], likeness: Likeness) -> list[View]:
    if len(images) == 1 or all(entry.naming.part for entry in images):
        return [images]
    if not (stage_px := _stage_px(images)):
        return likeness.connected(images)
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    places = KDTree(stage_px)
    side_px = max(images[0].page.width_px, images[0].page.height_px)
    count, labels = connected_components(places.sparse_distance_matrix(places, _TOUCHING * side_px, p=math.inf))
    if count == len(images):  # perhaps the positions are in another unit
        return likeness.connected(images)
    return [[entry for entry, own in zip(images, labels, strict=True) if own == label] for label in range(count)]


def _stage_px(images: View) -> tuple[Position, ...]:
    """The images' positions, if all have one. A stage that no program reads stands at the same place for ever."""
    um_per_px = next((scale.x_um for scale in images[0].page.scales if not scale.doubt), _um(images))  # on the slide
    places = tuple(entry.page.stage.px(um_per_px) for entry in images if entry.page.stage)
    return places if len(places) == len(images) and len(set(places)) > 1 else ()


def _label(view: View) -> str:
    labels = {entry.naming.label for entry in view}
    return labels.pop() if len(labels) == 1 else ""


def _fields(counts: list[list[View]], likeness: Likeness) -> dict[str, Site]:
    """Follow each site through the counts by its surface marks, or failing that by its name."""
    if all(len(views) == 1 for views in counts):
        return {"": [views[0] for views in counts]}
    sites: list[Site] = []
    for views in counts:
        pairs = [(view, site) for view in views for site in sites]
        only_pair = len(pairs) == 1
        evidence = [(0 if only_pair else _evidence(view, site, likeness), len(site)) for view, site in pairs]
        free_views, free_sites = list(views), list(sites)
        for (strength, _), (view, site) in sorted(zip(evidence, pairs, strict=True), key=lambda p: p[0], reverse=True):
            # With no evidence, a pair is taken only if it is the last one left. Registration flags it if it is wrong.
            if view in free_views and site in free_sites and (strength or len(free_views) == len(free_sites) == 1):
                site.append(view)
                free_views.remove(view)
                free_sites.remove(site)
        sites += [[view] for view in free_views]
    sites.sort(key=lambda site: natural(site[-1][0].name))
    labels = [next(iter(own)) if len(own := {_label(view) for view in site}) == 1 else "" for site in sites]
    if not all(labels) or len(set(labels)) < len(labels):
        labels = [f"site{number}" for number in range(1, len(sites) + 1)]
    return dict(zip(labels, sites, strict=True))


def _evidence(view: View, site: Site, likeness: Likeness) -> int:
    """The marks that a view shares with a site's nearest replicas; or 1 if only their names agree."""
    shared = (likeness.shared_marks(view, known) for known in site[:-3:-1])
    return next(filter(None, shared), int(bool(_label(view)) and _label(view) == _label(site[-1])))


def _notes(specimen: str, counts: list[list[View]], fields: list[str]) -> Iterator[str]:
    joined = [view for views in counts for view in views if len(view) > 1 and not all(e.naming.part for e in view)]
    joined = [view for view in joined if not _stage_px(view)]
    if joined:
        more = f" The same was done for {counted(len(joined) - 1, 'more group')}." if len(joined) > 1 else ""
        yield (
            f"{specimen}: {some([entry.name for entry in joined[0]])} overlap and have the same cycle count, so they "
            f"were joined into one image.{more} If they are different replicas, give their counts in images.csv."
        )
    if len(fields) > 1:
        apart = next(views for views in counts if len(views) > 1)
        yield (
            f"{specimen}: {some([view[0].name for view in apart])} have the same cycle count but do not overlap. "
            f"They are measured as the separate fields {some(fields)}."
        )


def _micrograph(view: View, field_name: str) -> Micrograph:
    first = view[0]
    return Micrograph(
        specimen=first.naming.specimen,
        field=field_name,
        file=first.name,
        cycles=first.naming.cycles or 0,
        um_per_px=_um(view),
        scale_source=first.scale.source,
        sources=tuple(entry.source for entry in view),
        pixel_aspect=first.scale.pixel_aspect,
        stage_px=_stage_px(view),
    )
