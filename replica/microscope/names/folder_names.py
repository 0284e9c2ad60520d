"""What the paths of a whole folder say: each name is read among its neighbours and beneath its folders."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from replica.microscope.names.file_names import Certainty, Name, objective_name, parse_count, parse_name
from replica.microscope.names.name_patterns import compile_pattern, placeholders_in

Parts = tuple[str, ...]

_WRAPPER = re.compile(
    r"(?i)images?|imgs?|photos?|pictures?|micrographs?|replicas?|raw|data|exports?|tiff?s?|jpe?gs?|pngs?|tiles"
)
_SITE_FOLDER = ("site", "spot", "loc", "stelle")  # unlike crack1, which at the top of a study may be a specimen


@dataclass(frozen=True)
class Naming:
    """What an image's path says of it."""

    specimen: str
    cycles: int | None = None
    cycles_source: str = ""  # or why there is no count
    objective: str | None = None
    site: str = ""
    part: bool = False  # it is called a tile or a focus level
    before: str = ""  # the words before the count in its name
    label: str = ""  # what tells it from other images at the same count


def read_paths(
    files: Iterable[str], root: str, name_pattern: str | None = None, stated: Mapping[str, set[int]] | None = None
) -> dict[str, Naming]:
    """Read paths relative to the folder called `root`. `stated` holds the counts that images.csv gives."""
    paths = {file: (*file.split("/")[:-1], stem(file)) for file in files}
    children: dict[Parts, set[str]] = defaultdict(set)
    for parts in paths.values():
        for depth in range(len(parts)):
            children[parts[:depth]].add(parts[depth])
    names = {(*parent, text): name for parent, own in children.items() for text, name in read_together(own).items()}
    pattern = compile_pattern(name_pattern) if name_pattern else None
    matches = {file: placeholders_in(f"{root}/{file}", pattern) if pattern else None for file in paths}
    named_below: dict[Parts, set[int]] = defaultdict(set)
    given_below: dict[Parts, set[int]] = defaultdict(set)
    for file, parts in paths.items():
        given = (stated or {}).get(file) or {n for n in [parse_count(_count_text(matches[file]))] if n is not None}
        for depth in range(len(parts)):
            given_below[parts[:depth]] |= given
            named_below[parts[:depth]] |= {
                n for at in range(depth, len(parts)) if (n := names[parts[: at + 1]].cycles) is not None
            }
    subfolders = Counter(folder[:-1] for folder in children if folder)

    def folder_name(folder: Parts) -> Name | None:
        """None for a folder such as `images` that only wraps the rest."""
        if _WRAPPER.fullmatch(folder[-1]) and subfolders[folder[:-1]] == 1:
            return None
        is_specimen = _is_specimen(names[folder], named_below[folder], given_below[folder])
        return Name(rest=folder[-1]) if is_specimen else names[folder]

    own_folder = parse_name(root)
    counted_root = not named_below[()] and own_folder.cycles is not None and own_folder.certainty >= Certainty.SHORTHAND
    namings, labels = {}, {}
    for file, parts in paths.items():
        folders = [(parts[at], name) for at in range(len(parts) - 1) if (name := folder_name(parts[: at + 1]))]
        naming = _read_chain(folders, names[parts], root)
        if counted_root:
            naming = replace(naming, cycles=own_folder.cycles, cycles_source="folder name")
        namings[file] = _with_pattern(naming, matches[file], pattern) if pattern else naming
        labelled = [*(name for _, name in folders if name.cycles is not None), names[parts]]
        labels[file] = next((name.specimen for name in labelled if name.specimen), None)
    return _split_by_specimen_label(namings, labels, root)


def stem(file: str) -> str:
    """A file's name without its folders and its extension."""
    return re.sub(r"(?i)(\.ome)?\.(tiff?|btf|png|jpe?g?|jfif|bmp|czi|lif|nd2|dsx)$", "", file.rpartition("/")[2])


def read_together(texts: Iterable[str]) -> dict[str, Name]:
    """Read the names in one folder. An unmarked number counts only if its neighbours bear it out."""
    names = {text: parse_name(text) for text in texts}
    if any(re.search("_s00+(?![^_])", text) for text in names):  # Leica's tiles count from 0
        names = {text: _as_tile(text, name) for text, name in names.items()}
    families: dict[str, list[str]] = defaultdict(list)
    for text, name in names.items():
        if name.cycles is not None and name.certainty <= Certainty.ROUND:
            families[re.sub(r"\d+", "", name.rest)].append(text)
    for family in families.values():
        members = [names[text] for text in family]
        verdicts = _verdicts(members)
        for text, name in zip(family, members, strict=True):
            if doubt := verdicts[name.cycles, name.certainty]:
                names[text] = replace(name, cycles=None, doubt=doubt, before="", rest=text)
    return names


def _as_tile(text: str, name: Name) -> Name:
    untiled, found = re.subn(r"_s\d{2,}(?![^_])", "", text)
    return replace(parse_name(untiled), part=True, focus_level=False) if found else name


def _verdicts(family: list[Name]) -> dict[tuple[int | None, Certainty], str | None]:
    """For each unmarked number in names of one form, why it is no count, or None if it is one."""
    values = sorted({name.cycles or 0 for name in family})
    firm = {name.cycles for name in family if name.certainty == Certainty.ROUND and name.cycles}
    running = len(values) > 1 and median(b - a for a, b in pairwise(values)) < 10
    all_round = len(values) > 1 and all(value % 100 == 0 for value in values)
    # In 1100_20 and 1100_40 it is the other number that counts.
    constant = len(values) == 1 and len({name.rest for name in family}) > 1 and bool(re.search(r"\d", family[0].rest))

    def verdict(cycles: int, certainty: Certainty) -> str | None:
        if running or (certainty == Certainty.SERIAL and not all_round):
            return f"{cycles} looks like a running number"
        if constant and not family[0].part:
            return f"{cycles} is in every name, so it may not be a count"
        borne_out = all_round or (firm and (cycles % 10 == 0 or 2 * len(firm) >= len(values) - 1))
        if borne_out or cycles in firm or (values == [0] and certainty == Certainty.ROUND):
            return None
        return f"{cycles} may not be a count"

    return {(name.cycles, name.certainty): verdict(name.cycles or 0, name.certainty) for name in family}


def _is_specimen(folder: Name, named_below: set[int], given_below: set[int]) -> bool:
    """A folder whose contents have counts of their own is a specimen, even if it is called N1 or 1100."""
    contradicted = folder.certainty <= Certainty.ROUND and bool(named_below - {folder.cycles})
    return folder.cycles is not None and (len(named_below) > 1 or len(given_below) > 1 or contradicted)


def _read_chain(named_folders: list[tuple[str, Name]], own: Name, root: str) -> Naming:
    folders = [name for _, name in named_folders]
    chain = [*folders, own]
    counted = [name for name in chain if name.cycles is not None]
    marked = [name for name in counted if name.certainty > Certainty.ROUND] or counted
    cycles = None
    source = own.doubt or next((name.doubt for name in folders[-1:] if name.doubt), "no count in the name")
    if len({name.cycles for name in marked}) > 1:
        source = f"the folder says {marked[0].cycles}, but the name says {marked[-1].cycles}"
    elif marked:
        cycles, source = marked[-1].cycles, "name" if marked[-1] is own else "folder name"
    specimen: list[str] = []
    below_count = []
    for depth, (text, name) in enumerate(named_folders):
        is_site = name.site and (specimen or name.site.startswith(_SITE_FOLDER))
        if any(above.cycles is not None for above in folders[: depth + 1]):
            below_count.append(name.rest)
        elif name.rest or name.specimen or not (is_site or name.objective or name.part):
            specimen.append(text)
    return Naming(
        specimen="/".join(specimen) or root,
        cycles=cycles,
        cycles_source=source,
        objective=next((name.objective for name in reversed(chain) if name.objective), None),
        site=next((name.site for name in reversed(chain) if name.site), ""),
        part=any(name.part for name in chain),
        before=own.before,
        label="_".join(filter(None, [*below_count, own.specimen, own.rest])),
    )


def _count_text(found: Mapping[str, str] | None) -> str:
    return "" if found is None else found.get("cycles") or f"{found.get('kilocycles', '')}k"


def _with_pattern(naming: Naming, found: Mapping[str, str] | None, pattern: re.Pattern[str]) -> Naming:
    if {"cycles", "kilocycles"} & set(pattern.groupindex):
        text = _count_text(found)
        cycles = parse_count(text)
        source = "does not match the name pattern" if found is None else f"{text} is not a clear count"
        naming = replace(naming, cycles=cycles, cycles_source=source if cycles is None else "name pattern")
    found = found or {}
    return replace(
        naming,
        specimen=found.get("specimen", naming.specimen),
        site=found.get("field", naming.site),
        objective=objective_name(found["objective"]) if "objective" in found else naming.objective,
        before="",
    )


def _split_by_specimen_label(
    namings: dict[str, Naming], labels: Mapping[str, str | None], root: str
) -> dict[str, Naming]:
    """S1_N0, S1_N500, S2_N0, ... in one folder are several specimens, and must not be taken for one series."""
    counts: dict[str, dict[str | None, set[int | None]]] = defaultdict(lambda: defaultdict(set))
    for file, naming in namings.items():
        counts[naming.specimen][labels[file]].add(naming.cycles)
    mixed = {
        specimen
        for specimen, by_label in counts.items()
        if None not in by_label and len(by_label) > 1 and any(len(cycles) > 1 for cycles in by_label.values())
    }
    return {
        file: replace(naming, specimen=f"{'' if naming.specimen == root else naming.specimen + '/'}{labels[file]}")
        if naming.specimen in mixed
        else naming
        for file, naming in namings.items()
    }
