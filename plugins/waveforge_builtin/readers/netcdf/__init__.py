"""NetCDF and Zarr. The modules of this package load xarray, so they are imported when a file needs them."""

from collections.abc import Mapping
from pathlib import Path

from waveforge.plugin.reading import Document, FieldFile, GuidanceReader, GuidanceRecords, HindcastReader, Records

_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")


class NetCdf(HindcastReader, GuidanceReader):
    name = "netcdf"
    summary = "NetCDF: CF time series and trajectories, spectra, guidance, and models' fields, also as Zarr"
    version = "2"
    priority = -10

    def recognises(self, document: Document) -> bool:
        return document.content.startswith(_MAGIC)

    def recognises_path(self, path: Path) -> bool:
        if path.is_dir():
            return any((path / mark).exists() for mark in ("zarr.json", ".zgroup"))
        with path.open("rb") as file:
            return file.read(8).startswith(_MAGIC)

    def open(self, path: Path) -> FieldFile:
        from waveforge_builtin.readers.netcdf.fields import open_field

        return open_field(path)

    def read(self, document: Document) -> list[Records]:
        from waveforge_builtin.readers.netcdf.opening import opened
        from waveforge_builtin.readers.netcdf.series import read_groups

        with opened(document) as groups:
            return list(read_groups(groups, self.options.columns, document, self.options.timezone))

    def read_guidance(self, document: Document, stations: Mapping[str, tuple[float, float]]) -> list[GuidanceRecords]:
        from waveforge_builtin.readers.netcdf.forecasts import read_forecasts
        from waveforge_builtin.readers.netcdf.opening import opened

        with opened(document) as groups:
            return list(read_forecasts(groups[""], self.options.columns, stations, document))
