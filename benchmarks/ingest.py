"""Parsing speed against MHKiT, growth with the number of rows, a long record beside 0.2.0, and heights from spectra.

MHKiT is no dependency of waveforge. This installs it, with pip, into a temporary folder.
"""

import gzip
import runpy
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import harness
from waveforge.plugin.reading import Document
from waveforge.store import Store
from waveforge_builtin.readers.ndbc import Ndbc

MHKIT = "mhkit==1.1.2"
MHKIT_IMPORTS = ("beautifulsoup4", "soupsieve", "requests", "pecos")
NDBC = harness.DATA / "ndbc"
PARSED = {
    "hourly year": "stdmet/46029h2014.txt.gz",
    "ten-minute year": "stdmet/46029h2021.txt.gz",
    "2000, rows of two lengths": "stdmet/46026h2000.txt.gz",
    "realtime": "realtime2/44013.txt",
}
COMPARED = {
    "26 years of 46029, NDBC text": "ndbc/stdmet/46029h*",
    "6 years of Bideford Bay, a table": "cco/Bdf_waves*",
    "4 years of 41044, NetCDF": "ndbc/hs-2019-2022/41044.nc",
}
ROUNDS = 5


def mhkit_reader(folder: Path) -> Callable[[str], Any]:
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(folder)]
    subprocess.run([*install, MHKIT, *MHKIT_IMPORTS], check=True)
    sys.path.append(str(folder))
    # By its path, since importing its package would need all of MHKiT's other dependencies.
    return runpy.run_path(str(folder / "mhkit" / "wave" / "io" / "ndbc.py"))["read_file"]


def unpacked(name: str) -> bytes:
    content = (NDBC / name).read_bytes()
    return gzip.decompress(content) if name.endswith(".gz") else content


def parse(path: Path) -> int:
    return sum(len(records.time) for records in Ndbc().read(Document(path.name, path.read_bytes())))


def fastest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(ROUNDS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def parsing(scratch: Path) -> str:
    theirs, path, rows = mhkit_reader(scratch / "mhkit"), scratch / "plain.txt", []
    for label, name in PARSED.items():
        path.write_bytes(unpacked(name))
        count = parse(path)
        assert count == len(theirs(str(path))[0])
        ours, other = fastest(partial(parse, path)), fastest(partial(theirs, str(path)))
        rows.append([label, f"{count:,}", f"{ours * 1000:.0f}", f"{other * 1000:.0f}", f"{other / ours:.1f}×"])
    return harness.table(["file", "rows", "waveforge, ms", "MHKiT, ms", "speed"], rows)


def repeated(path: Path, years: int, stride: int) -> int:
    """Write one ten-minute year again and again under other years' dates, as NDBC text or as CSV."""
    names, _, *lines = unpacked(PARSED["ten-minute year"]).decode().splitlines()
    lines = [line[4:] for line in lines if line.startswith("2021")][::stride]
    if path.suffix == ".csv":
        names = ",".join(["time", *names.split()[5:]])
        lines = [",".join(["-{}-{} {}:{}".format(*cells[:4]), *cells[4:]]) for cells in map(str.split, lines)]
    with path.open("w") as file:
        file.write(names + "\n")
        for year in range(2000, 2000 + years):
            file.writelines(f"{year}{line}\n" for line in lines)
    return years * len(lines)


def growth(scratch: Path) -> str:
    rows = []
    for label, suffix in (("NDBC text", "txt"), ("CSV", "csv")):
        path, runs = scratch / f"buoy.{suffix}", []
        for years, stride in ((1, 499), (2, 1), (20, 1)):
            count = repeated(path, years, stride)
            runs.append((count, harness.waveforge("ingest", path, "--store", scratch / f"{suffix}{years}.zarr")))
        (_, idle), (few, small), (many, large) = runs
        seconds = [run.cpu_seconds - idle.cpu_seconds for run in (small, large)]
        memory = [run.megabytes - idle.megabytes for run in (small, large)]
        rows.append(
            [
                label,
                f"{few:,} → {many:,}",
                f"{seconds[0]:.2f} → {seconds[1]:.2f} ({seconds[1] / seconds[0]:.1f}×)",
                f"{memory[0]:.0f} → {memory[1]:.0f} ({memory[1] / memory[0]:.1f}×)",
                f"{idle.cpu_seconds:.1f} s, {idle.megabytes:.0f} MB",
            ]
        )
    return harness.table(["format", "rows", "CPU seconds", "peak MB", "start-up, subtracted"], rows)


def long_record(scratch: Path) -> str:
    files, store = sorted(NDBC.glob("stdmet/46029h*")), Store(scratch / "long.zarr")
    run = harness.waveforge("ingest", *files, "--store", store.path)
    return (
        f"The {len(files)} yearly files of buoy 46029 ({store.info('46029').rows:,} rows) go into a new store in one "
        f"command in {run.seconds:.1f} s ({run.cpu_seconds:.1f} s of CPU) and {run.megabytes:.0f} MB."
    )


def beside_release(scratch: Path) -> str:
    from benchmarks import release

    (old := scratch / "release").mkdir()
    trees, rows = (release.check_out(release.RELEASE, old), harness.ROOT), []
    for label, pattern in COMPARED.items():
        files, store, rounds = sorted(harness.DATA.glob(pattern)), scratch / "compared.zarr", []
        for tree in trees * ROUNDS:
            rounds.append(release.command(tree, "ingest", *files, "--store", store))
            for written in scratch.glob("compared.zarr*"):
                shutil.rmtree(written) if written.is_dir() else written.unlink()
        before, now = statistics.median(rounds[0::2]), statistics.median(rounds[1::2])
        rows.append([label, f"{before:.2f}", f"{now:.2f}", f"{now / before:.2f}"])
    return harness.table(["files", "0.2.0", "now", "ratio"], rows)


def spectra(scratch: Path) -> str:
    import pandas as pd

    store, frames = Store(scratch / "spectra.zarr"), []
    for station, name in (("spectra", "swden/46022w2014.txt.gz"), ("reported", "stdmet/46022h2014.txt.gz")):
        harness.waveforge("ingest", NDBC / name, "--station", station, "--store", store.path)
        frames.append(store.read(station).to_dataframe().query("hs > 0")[["hs", "tz"]].reset_index())
    pairs = pd.merge_asof(*frames, on="time", direction="nearest", tolerance=pd.Timedelta("30min")).dropna()
    hs, tz = ((pairs[f"{name}_x"] - pairs[f"{name}_y"]).abs().median() for name in ("hs", "tz"))
    return (
        f"Moments of buoy 46022's spectra of 2014 differ from its nearest report within 30 minutes by a median of "
        f"{hs:.3f} m in Hs and {tz:.3f} s in Tz, over {len(pairs):,} pairs."
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        # Peak memory counts from the size of this process, so the commands run before pandas is loaded.
        whole, scaling = long_record(scratch), growth(scratch)
        harness.publish(
            "ingest",
            "Ingest",
            whole,
            f"CPU seconds of the whole command into a new store, as medians of {ROUNDS} rounds in which the two "
            "versions take turns.",
            beside_release(scratch),
            f"Parsing alone, from an unpacked NDBC file to times and values, is the best of {ROUNDS} rounds of CPU "
            f"time in one process. The other reader is `mhkit.wave.io.ndbc.read_file`, which the benchmark gets with "
            f"`pip install --no-deps --target DIR {MHKIT} {' '.join(MHKIT_IMPORTS)}`.",
            parsing(scratch),
            "The whole command, with quality control and the commit, on one file at ten times the rows. The files "
            "repeat one real year under other dates. Start-up is the same command on about a hundred rows.",
            scaling,
            spectra(scratch),
        )


if __name__ == "__main__":
    main()
