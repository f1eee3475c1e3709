"""Telling which program wrote some files, and checking the scenario made of them before it is saved."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from aspm_cli.errors import InputError, listing
from aspm_cli.scenario.document import parse_document
from aspm_cli.scenario.importers import asap_file, jabba, lowestoft_files, synthesis_files
from aspm_cli.scenario.importers.asap import import_asap
from aspm_cli.scenario.importers.draft import SCENARIO, Draft
from aspm_cli.scenario.importers.lowestoft import import_lowestoft
from aspm_cli.scenario.importers.source import Source
from aspm_cli.scenario.importers.synthesis import import_synthesis
from aspm_cli.scenario.scenario import Scenario, build_scenario
from aspm_cli.scenario.sources import Sources


class Format(NamedTuple):
    name: str
    signs: tuple[Callable[[Source], bool], ...]  # any of them marks a file as its own
    convert: Callable[[list[Source]], Draft]


# From the most distinctive to the least.
FORMATS = (
    Format("ASAP3", (asap_file.is_asap,), import_asap),
    Format("Stock Synthesis", (synthesis_files.is_data_file, synthesis_files.is_weight_file), import_synthesis),
    Format("Lowestoft", (lowestoft_files.is_table, lowestoft_files.is_tuning), import_lowestoft),
    Format("JABBA", (jabba.is_series_table,), jabba.import_jabba),
)
_KNOWN = (
    "aspm imports an ASAP3 .dat file, Stock Synthesis 3.30 data and weight-at-age files, "
    "Lowestoft (ICES VPA) files, and JABBA's tables of catch, CPUE and standard errors."
)


def _format_of(source: Source) -> Format | None:
    candidates = FORMATS[-1:] if source.path.suffix.lower() == ".xlsx" else FORMATS
    return next((form for form in candidates if any(sign(source) for sign in form.signs)), None)


def _in_folder(folder: Path) -> tuple[list[Source], list[str]]:
    """The files of the most distinctive format that the folder holds, and the names of the rest."""
    formats = {}
    for path in sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")):
        source = Source(path)
        try:
            formats[source] = _format_of(source)
        except InputError:
            formats[source] = None
    chosen = next((form for form in FORMATS if form in formats.values()), None)
    if chosen is None:
        raise InputError(f"{folder} holds no file in a known format. {_KNOWN}")
    own = [source for source, form in formats.items() if form == chosen]
    return own, [source.name for source in formats if source not in own]


def import_files(paths: Sequence[Path]) -> Draft:
    """A path may be a file, a folder, or a Lowestoft index of other files."""
    found: dict[Path, tuple[Source, Format]] = {}
    unread: list[str] = []
    for path in paths:
        sources, others = _in_folder(path) if path.is_dir() else ([Source(path)], [])
        unread += others
        if not _format_of(sources[0]):
            sources = lowestoft_files.listed_files(sources[0]) or sources
        for source in sources:
            if form := _format_of(source):
                found[source.path.resolve()] = source, form
            elif len(paths) > 1 and synthesis_files.is_settings_file(source):
                unread.append(source.name)
            else:
                raise InputError(f"{source.name}: its format is not recognised, or its header is damaged. {_KNOWN}")
    examples = {form: source.name for source, form in found.values()}
    if len(examples) != 1:
        named = [f"{name} ({form.name})" for form, name in examples.items()] or unread
        raise InputError(f"{listing(named)}: these are not the data of one program. {_KNOWN}")
    (form,) = examples
    draft = form.convert([source for source, _ in found.values()])
    if unread:
        draft.note(f"Not read: {listing(unread, 12)}.")
    return draft


def validated(draft: Draft, files: Mapping[str, bytes]) -> Scenario:
    """The scenario that the files would give, read from memory."""
    folder, sources = Path.cwd(), Sources()
    sources.contents = {str(folder / name): content for name, content in files.items()}
    try:
        return build_scenario(parse_document(draft.text(), SCENARIO, folder, numbered=False), "scenario", sources)
    except InputError as error:
        lead = f"{listing(draft.files, 3)} cannot be imported, as the result would be refused"
        raise InputError(*(f"{lead}: {problem}" for problem in error.problems)) from None
