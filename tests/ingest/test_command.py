"""What holds for any format: ids, positions, folders, archives, limits and the Python function."""

import bz2
import gzip
import io
import lzma
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import waveforge
from waveforge.errors import InputError
from waveforge.ingestion import commits
from waveforge.ingestion.naming import station_in
from waveforge.plugin import hookimpl, installed
from waveforge.plugin.reading import MAX_BYTES, Fetched, Reader, Records, Source
from waveforge.store import Store

TEXT = "time,hs\n2020-12-31 23:00,1\n2021-01-01 00:00,2\n"


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def position(station):
    return Store("waveforge.zarr").info(station).position


@pytest.mark.parametrize(
    ("name", "station"),
    [
        ("46029h1984.txt", "46029"),
        ("41002h2022 (1).txt", "41002"),
        ("4104012020.txt", "41040"),
        ("41040c2020.txt", "41040"),
        ("ljpc1h2015.txt", "ljpc1"),
        ("44013.data_spec", "44013"),
        ("stationID_41040-year2005_2017.csv", "41040"),
        ("df_44008R.cvs", "44008"),
        ("CANDHIS_03302_01-01-2014_31-03-2014.csv", "03302"),
        ("6201045.csv", "6201045"),
        ("L91.csv", "l91"),
        ("Oosterschelde11.csv", "oosterschelde11"),
        ("Bdf_waves2016.txt", "bdf"),
        ("Bdf_allwaveparameters201603.txt", "bdf"),
        ("cairns_2022-01-01t00_00-2022-12-31t23_30_waveverifieddata.csv", "cairns"),
        ("cairns-mk42017-01-01t0000-2017-12-31t2330.csv", "cairns-mk4"),
        ("Gold Coast March 2020.xlsx", "gold-coast"),
        ("buoy_2020_north.csv", "buoy_north"),
        ("2020-buoy-2.csv", "buoy-2"),
        ("waves.csv", "waves"),
    ],
)
def test_ids_from_names(name, station):
    assert station_in(name) == station


def test_a_name_without_an_id(refusal):
    assert "Add --station" in refusal(TEXT, name="2020.csv")


def test_an_id_cannot_leave_the_store(cli, write, refusal):
    assert "looks like a path" in refusal("station,time,hs\n../../x,2021-01-01 00:00,1\n")
    assert "looks like a path" in cli("ingest", write("buoy.csv", TEXT), "--station", "../x", code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["buoy.csv"]


def test_repeating_changes_nothing(cli, write, summary):
    assert summary(write("buoy.csv", TEXT))["changes"][0]["rows_added"] == 2
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert "nothing new" in cli("ingest", "buoy.csv").stdout
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before
    assert cli("ingest", "buoy.csv", "--quiet", "--log", "log.txt").output == ""
    assert "nothing new" in Path("log.txt").read_text()


def test_bad_files_do_not_keep_good_ones_out(write, held, summary):
    bad = {
        "in/a.csv": (b"", "empty"),
        "in/b.txt.gz": (gzip.compress(TEXT.encode())[:-12], "cut off"),
        "in/c.txt.gz": (b"<!DOCTYPE html><html>Not found</html>", "HTML"),
        "in/d.zip": (zipped({"x.csv": TEXT})[:-30], "cut off"),
        "in/e.bin": (bytes(range(256)), "no reader"),
        "in/f.xls": (b"\xd0\xcf\x11\xe0" + bytes(100), ".xlsx"),
    }
    for name, (content, _) in bad.items():
        write(name, content)
    write("in/buoy.csv", TEXT)
    refused = {entry["file"]: entry["error"] for entry in summary("absent.csv", "in", code=2)["refused"]}
    assert "no such file" in refused.pop("absent.csv")
    assert {name: cause in refused.pop(name) for name, (_, cause) in bad.items()} == dict.fromkeys(bad, True)
    assert not refused
    assert list(held().hs) == [1, 2]


def test_a_folder_skips_what_is_not_data_and_the_store(cli, write):
    for name in ("buoy.csv", "README.txt", ".DS_Store", ".git/config", "site.toml"):
        write(name, TEXT)
    for _ in range(2):
        result = cli("ingest", ".", "--store", "here")
    assert "README.txt: skipped" in result.stderr
    assert Store("here").stations() == ["buoy"]


def test_archives_and_compression(cli, write):
    content = TEXT.encode()
    write("t/e.csv", content)
    shutil.make_archive("more", "gztar", "t")
    inner = {"../a.csv.bz2": bz2.compress(content), "x/b.csv.xz": lzma.compress(content), "__MACOSX/._b": b"\0"}
    write("all.zip", zipped(inner | {"c.zip": zipped({"d.csv": content})}))
    cli("ingest", "all.zip", "*.tar.gz")
    assert Store("waveforge.zarr").stations() == ["a", "b", "d", "e"]


@pytest.mark.slow
def test_limits(refusal):
    assert "256 MB" in refusal(gzip.compress(bytes(2**20)) * (MAX_BYTES // 2**20 + 1), name="bomb.gz")
    nested = TEXT
    for _ in range(6):
        nested = zipped({"a": nested})
    assert "layers deep" in refusal(nested, name="nested.zip")
    assert "10,000 files" in refusal(
        zipped({"a.zip": zipped(dict.fromkeys(map(str, range(10_001)), ""))}), name="a.zip"
    )
    assert "line 4 is longer than" in refusal(TEXT + "1" * 100_001)
    assert "5,000,000 lines" in refusal(TEXT + "\n" * 5_000_000)
    assert "limit of 2,000" in refusal("time,hs" + ",x" * 2000 + "\n")
    assert "5,000 stations" in refusal("station,time,hs\n" + "".join(f"s{n},2021-01-01,1\n" for n in range(5001)))


def test_many_files_go_in_several_commits(write, held, summary, monkeypatch):
    monkeypatch.setattr(commits, "COMMIT_VALUES", 5)
    paths = [write(f"buoy_{year}.csv", TEXT.replace("2020", str(year))) for year in range(2015, 2020)]
    assert summary(*paths)["changes"][0]["rows_added"] == len(held()) == 6


def test_years_select_rows(table):
    assert list(table(TEXT, "--years", "2021-2022").hs) == [2]


@pytest.mark.parametrize(
    "option",
    ["--position=91,0", "--position=1", "--years=2021-2019", "--timezone=Mars", "--date-order=ymd", "--column=hs"],
)
def test_bad_options_are_named_before_any_file_is_read(cli, option):
    (line,) = cli("ingest", "absent.csv", option, code=2).stderr.splitlines()
    assert option.partition("=")[2] in line


def test_a_given_position_outlasts_older_files(cli, write):
    write("buoy.csv", "time,hs,lat,lon\n2021-01-01 00:00,1,-33.8,151.2\n")
    cli("ingest", "buoy.csv", "--position", "-33.9,151.3")
    cli("ingest", "buoy.csv")
    assert position("buoy") == (-33.9, 151.3)
    write("buoy.csv", "time,hs,lat,lon\n2022-01-01 00:00,1,10.5 N,20.5 W\n")
    assert "If it is another site" in cli("ingest", "buoy.csv").stderr
    assert position("buoy") == (10.5, -20.5)


@pytest.mark.parametrize(
    "listing",
    [
        "station,lat,lon\nOld,1.5,-2.5\nNew,-3,4\nOther,5,6\n",
        '<stations><station id="OLD" lat="1.5" lon="-2.5"/><station lon="4" lat="-3" id="new"/></stations>',
        "# STATION_ID | OWNER | LOCATION\nold|X|1.500 N 2.500 W (1 30)|\nnew|X|3.000 S 4.000 E|\n",
    ],
)
def test_a_list_of_positions_places_only_stations_with_readings(cli, write, listing):
    cli("ingest", write("old.csv", TEXT))
    cli("ingest", write("list", listing), write("new.csv", TEXT))
    assert {id: position(id) for id in Store("waveforge.zarr").stations()} == {"old": (1.5, -2.5), "new": (-3, 4)}


def test_the_python_function_raises_once_the_good_files_are_in(write, held):
    with pytest.raises(InputError, match=r"empty\.csv: the file is empty"):
        waveforge.ingest([write("empty.csv", ""), write("x.csv", TEXT)], station="buoy", position=(1, 2), years=[2020])
    assert (list(held().hs), position("buoy")) == ([1], (1, 2))
    assert waveforge.ingest(Path("x.csv"), "other", columns={"tp": "hs"}).files[0].stations[0].variables == ["tp"]


class Logger(Reader):
    name, summary = "logger", "A made-up format"

    def recognises(self, document):
        return document.content.startswith(b"LOGGER")

    def read(self, document):
        name, value = document.lines[1].split()
        yield Records(np.array(["2021-01-01"], "M8[s]"), {name: np.array([float(value)])})


class Drive(Source):
    name, summary = "drive", "A made-up server"

    def fetch(self, request):
        yield Fetched(Path(f"{request.name}.log"), station="pier", position=(1, 2))


class Package:
    @hookimpl
    def register_readers(self, register):
        register(Logger)

    @hookimpl
    def register_sources(self, register):
        register(Drive)


def test_another_packages_reader_and_source(cli, write, held):
    write("good.log", "LOGGER\nhs 1.5")
    write("bad.log", "LOGGER\nheight 1.5")
    with installed().including(Package()):
        assert 'bad.log: reader "logger" failed' in cli("ingest", "drive:bad", "drive:good", code=1).stderr
        assert 'Did you mean "drive"' in cli("ingest", "driv:good", code=2).stderr
    assert (list(held("pier").hs), position("pier")) == ([1.5], (1, 2))
