"""`Store`'s methods for putting mistakes right. Each is one commit, which `undo` takes back."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from waveforge.errors import InputError, suggest
from waveforge.store.access import Access
from waveforge.store.disk import locks, provenance, undo_log
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.undo_log import Change
from waveforge.store.editing import flagging, removal, renaming, undo
from waveforge.store.editing.edit_log import FLAGS, Edit, entries
from waveforge.store.guidance.stored_runs import Guidance
from waveforge.store.hindcasts import stored_fields
from waveforge.store.names import station_id, variable_names
from waveforge.store.stations.station import Station
from waveforge.store.times import Span

Names = str | Iterable[str] | None
_RETRAIN = "A saved model keeps what it learned from that, until `waveforge run --retrain`."


class Corrections(Access):
    """The part of `Store` that corrects what it holds."""

    def remove(
        self,
        station: str | None = None,
        *,
        start: object = None,
        end: object = None,
        variables: Names = None,
        hindcast: str | None = None,
        guidance: str | None = None,
        dry_run: bool = False,
    ) -> Edit:
        """Remove a station, a hindcast, or a guidance at one station or all; or only a span or some variables.

        Parameters
        ----------
        station
            The station's id. With `guidance`, the default is every station.
        start, end
            Only from this year, month, day or time, and to the end of that one.
        variables
            Only these variables.
        hindcast, guidance
            The name of the hindcast or the guidance to remove from, in place of the readings.
        dry_run
            Change nothing, and only say what would change.

        Returns
        -------
        edit
            Its `summary`, the numbers of `rows` and `values`, and any `notes`.
        """
        span, names = Span.of(start, end), _chosen(variables)
        if (hindcast is None) == (station is None and guidance is None):
            raise InputError("Say what to remove: a station's ID, or --hindcast NAME, or --guidance NAME with any ID.")
        if hindcast is not None:
            edit = self._remove_hindcast(hindcast, span, names, dry_run)
            return replace(edit, notes=[_RETRAIN] * bool(span or names), dry_run=dry_run)
        with self._correcting(dry_run) as commit:
            if guidance is not None:
                name, ids = self._guidance_at(guidance, station)
                edit = removal.remove_guidance(commit, name, ids, span, names)
                edit.notes.extend([_RETRAIN] * bool(span or names))
            elif span or names:
                edit = removal.remove_readings(commit, self._with_variables(str(station), names), span, names)
            else:
                edit = removal.remove_station(commit, id := self._require("station", str(station)))
                for name in self._guidance_names(id):
                    edit.notes.append(f"Its guidance {name} stays. See `waveforge remove {id} --guidance {name}`.")
            commit.description = f"remove {edit.summary}"
        return replace(edit, dry_run=dry_run)

    def rename(
        self, old: str, new: str, *, hindcast: bool = False, guidance: bool = False, dry_run: bool = False
    ) -> Edit:
        """Rename a station with its guidance, or else a hindcast or a guidance.

        Parameters
        ----------
        old, new
            The present name, and one that is not in use.
        hindcast, guidance
            Whether `old` is of that kind, though a station has that id too.
        dry_run
            Change nothing, and only say what would change.

        Returns
        -------
        edit
            Its `summary`, the `groups` under their new names, and `notes`.
        """
        source, target = station_id(old), station_id(new)
        if source == target:
            raise InputError(f'"{old}" and "{new}" are the same name in the store: {source}. Choose another.')
        with ExitStack() as stack, self._correcting(dry_run) as commit:
            kind, pairs = self._renamed(source, target, hindcast, guidance)
            for _, path in pairs:
                if self._has(*path.rsplit("/", 1)):
                    raise InputError(f"{self.path}: {path} exists already. Remove it first, or choose another name.")
            self._lock_hindcasts(stack, [path for pair in pairs for path in pair], dry_run)
            renaming.move(commit, pairs)
            along = [path.split("/")[1] for path, _ in pairs if kind == "station" and path.startswith("guidance/")]
            summary = f"{kind} {source} to {target}" + (f", with its guidance {', '.join(along)}" if along else "")
            commit.description = f"rename {summary}"
        notes = [f"Recipes that name {source} must now name {target}."]
        return Edit(summary, [path for _, path in pairs], notes=notes, dry_run=dry_run)

    def flag(
        self,
        station: str,
        flag: str,
        *,
        start: object,
        end: object,
        variables: Names = None,
        guidance: str | None = None,
        dry_run: bool = False,
    ) -> Edit:
        """Flag a span of readings by hand. The flag holds whatever is ingested later.

        Parameters
        ----------
        station
            The station's id.
        flag
            "fail", "suspect" or "good", or "auto" to leave the span to the quality tests again.
        start, end
            From this year, month, day or time, and to the end of that one.
        variables
            Only these variables.
        guidance
            Flag this guidance's runs instead: "good" accepts a change in their scale, and "auto" takes that back.
        dry_run
            Change nothing, and only say what would change.

        Returns
        -------
        edit
            Its `summary`, and the number of `values` whose flag changed.
        """
        span, names = Span.of(start, end), _chosen(variables)
        if (word := str(flag).lower()) not in FLAGS:
            raise InputError(f'--as: no flag "{flag}". {suggest(word, FLAGS)}')
        with self._correcting(dry_run) as commit:
            if guidance is None:
                edit = flagging.flag_span(commit, self._with_variables(station, names), span, names, word)
            else:
                name, [id] = self._guidance_at(guidance, station)
                edit = flagging.flag_runs(commit, Guidance(self.path, name, id), span, names, word)
            commit.description = f"flag {edit.summary}"
        return replace(edit, dry_run=dry_run)

    def undo(self, *, dry_run: bool = False) -> Change:
        """Take back the last change. A further call takes back the one before.

        Parameters
        ----------
        dry_run
            Change nothing, and only say what would change.

        Returns
        -------
        change
            The `time`, `description` and `groups` of what was taken back.
        """
        with ExitStack() as stack, self._correcting(dry_run) as commit:
            commit.undoable = False
            change = undo.undo(commit)
            self._lock_hindcasts(stack, change.groups, dry_run)
        return change

    def changes(self) -> list[Change]:
        """Return what `undo` can take back, newest first."""
        with self.reading():
            return [
                undo_log.describe([undo_log.load(self.path, s) for s in each]) for each in undo_log.changes(self.path)
            ]

    def edits(self, station: str, guidance: str | None = None) -> list[dict[str, object]]:
        """List the corrections that were made to a station.

        Parameters
        ----------
        station
            The station's id.
        guidance
            List those of this guidance at the station instead.

        Returns
        -------
        entries
            One for each time that it was flagged, renamed or cut, oldest first.
        """
        with self.reading():
            if guidance is None:
                return entries(self.path, self._require("station", station))
            name, [id] = self._guidance_at(guidance, station)
            return entries(self.path, provenance.key_of(f"guidance/{name}/{id}"))

    @contextmanager
    def _correcting(self, dry_run: bool) -> Iterator[Commit]:
        with self.reading():
            pass  # a correction creates no store
        with undo_log.own_change(), self.writing(dry_run) as commit:
            yield commit

    def _lock_hindcasts(self, stack: ExitStack, groups: list[str], dry_run: bool) -> None:
        """An ingest that is joining files to a hindcast would put back what it read."""
        for group in groups:
            if group.startswith("hindcasts/") and not dry_run:
                stack.enter_context(locks.hindcast_lock(self.path, group.partition("/")[2]))

    def _with_variables(self, text: str, variables: list[str] | None) -> Station:
        station = Station(self.path, self._require("station", text))
        for name in variables or ():
            if name not in station.variables:
                raise InputError(f'--variables: no "{name}" at {station.id}. {suggest(name, station.variables)}')
        return station

    def _guidance_names(self, id: str) -> list[str]:
        return [name for name in self._members("guidance") if self._has(f"guidance/{name}", id)]

    def _guidance_at(self, text: str, station: str | None) -> tuple[str, list[str]]:
        """A guidance's name, and the stations that are meant."""
        if not (ids := self._members(f"guidance/{(name := station_id(text, 'guidance name'))}")):
            raise InputError(f'{self.path}: no guidance "{text}". {suggest(name, self._members("guidance"))}')
        if station is not None and station_id(station) not in ids:
            raise InputError(f'{self.path}: guidance {name} has no station "{station}". {suggest(station, ids)}')
        return name, ids if station is None else [station_id(station)]

    def _renamed(self, old: str, new: str, hindcast: bool, guidance: bool) -> tuple[str, list[tuple[str, str]]]:
        """What kind of thing `old` is, and the old and new path of each of its groups."""
        patterns = {
            "station": ["stations/{}"] * self._has("stations", old)
            + [f"guidance/{name}/{{}}" for name in self._guidance_names(old)],
            "hindcast": ["hindcasts/{}"] * self._has("hindcasts", old),
            "guidance": [f"guidance/{{}}/{id}" for id in self._members(f"guidance/{old}")],
        }
        asked = ["hindcast"] * hindcast + ["guidance"] * guidance
        kinds = [kind for kind in asked or patterns if patterns[kind]]
        if not kinds:
            families = [kind if kind == "guidance" else f"{kind}s" for kind in asked or patterns]
            known = [name for family in families for name in self._members(family)]
            raise InputError(f'{self.path}: no {" or ".join(asked or ["station"])} "{old}". {suggest(old, known)}')
        if kinds == ["hindcast", "guidance"]:
            raise InputError(f'"{old}" is both a hindcast and a guidance. Give one of --hindcast and --guidance.')
        return kinds[0], [(pattern.format(old), pattern.format(new)) for pattern in patterns[kinds[0]]]

    def _remove_hindcast(self, text: str, span: Span, variables: list[str] | None, dry_run: bool) -> Edit:
        with ExitStack() as stack:
            with self.reading():
                group = f"hindcasts/{(name := self._require('hindcast', text))}"
            self._lock_hindcasts(stack, [group], dry_run)
            if span or variables:
                from waveforge.store.editing.hindcast_removal import HindcastPart

                with self.reading():
                    if damage := next(stored_fields.damage(self.path, name), None):
                        raise damage
                    part = HindcastPart.of(stored_fields.describe(self.path, name), span, variables)
                if not part.is_whole:
                    if not dry_run:
                        with undo_log.own_change(f"remove {part.edit().summary}"), self.staging(group) as folder:
                            part.write_rest(folder)
                    return part.edit()
            with self._correcting(dry_run) as commit:
                removal.drop_group(commit, group)
                commit.description = f"remove hindcast {name}"
        return Edit(f"hindcast {name}", [group])


def _chosen(variables: Names) -> list[str] | None:
    """None is all. An empty choice, as from an unset shell variable, must not be taken for that."""
    if variables is not None and not (variables := list(dict.fromkeys(variable_names(variables)))):
        raise InputError("--variables: none is named. Write them as in hs,tz, or leave the option out for all.")
    return variables
