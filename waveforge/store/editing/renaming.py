"""Moving groups to other names, with their provenance. Chunks are linked, not copied."""

from collections.abc import Sequence

from waveforge.store.disk import provenance, undo_log
from waveforge.store.disk.chunks import DamageError
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.metadata import PRIVATE
from waveforge.store.editing import edit_log
from waveforge.store.editing.removal import drop_group
from waveforge.store.guidance.stored_runs import Guidance
from waveforge.store.stations.station import Station


def move(commit: Commit, pairs: Sequence[tuple[str, str]], undoing: bool = False) -> None:
    """Stage each group, such as `stations/ID`, under its new path, which must be free."""
    root = commit.root
    for old, new in pairs:
        (family, _, old_name), new_name = old.partition("/"), new.partition("/")[2]
        folders = {provenance.folder(provenance.key_of(old)): provenance.folder(provenance.key_of(new))}
        if family == "hindcasts":
            folders |= {old: new, f"{PRIVATE}/{old}": f"{PRIVATE}/{new}"}
        elif family == "guidance":
            guidance = Guidance.at(root, old_name)
            name, _, id = new_name.partition("/")
            _move_chunks(commit, guidance, Guidance(root, name, id, guidance.index))
        else:
            station = Station(root, old_name)
            _move_chunks(commit, station, Station(root, new_name, station.index))
            record, entry = (
                edit_log.entries(root, old_name),
                edit_log.entry("rename", f"station {old_name} to {new_name}"),
            )
            edit_log.stage(commit, new_name, record[:-1] if undoing else [*record, entry])
        for source, target in folders.items():
            for file in undo_log.files_under(root / source, source):
                if file != edit_log.file(old_name):
                    commit.link(root / file, target + file.removeprefix(source))
        drop_group(commit, old)
        drop_group(commit, new)  # any provenance that an earlier group of that name left
    commit.renamed += pairs


def _move_chunks(commit: Commit, old: Station | Guidance, new: Station | Guidance) -> None:
    for array, number in old.stored_chunks():
        if not (source := commit.root / old.file(array, number)).is_file():
            raise DamageError(commit.root, old.file(array, number), "is missing")
        commit.link(source, new.file(array, number))
    new.index.documents = {}  # they hold its name
    new.stage_metadata(commit)
