"""Any table with a time column. Most modules of this package are imported only when a file needs them."""

from collections.abc import Mapping

from waveforge.plugin.reading import Document, GuidanceReader, GuidanceRecords, Records


class Table(GuidanceReader):
    name = "table"
    summary = "Any CSV, text, JSON, xlsx or Parquet table, with profiles of CCO, Queensland, MEDS, SWAN and others"
    version = "2"
    priority = -100

    def recognises(self, document: Document) -> bool:
        from waveforge_builtin.readers.table.sheets import is_parquet, is_workbook

        return bool(document.head) or is_workbook(document) or is_parquet(document)

    def read(self, document: Document) -> list[Records]:
        from waveforge_builtin.readers.table.document import read_document

        return read_document(document, self.options, guidance=False)

    def read_guidance(self, document: Document, stations: Mapping[str, tuple[float, float]]) -> list[GuidanceRecords]:
        from waveforge_builtin.readers.table.document import read_document

        return read_document(document, self.options, guidance=True)
