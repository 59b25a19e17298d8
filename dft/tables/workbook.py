"""Reads the cells of an Excel workbook.

openpyxl reads its sheets' names, its strings and its formats. The cells are taken from the XML here, since
openpyxl gives a formula or its saved value but never both, and fills in every range that a sheet claims.
"""

import io
import warnings
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import ARC_STYLE, SHEET_MAIN_NS
from openpyxl.xml.functions import fromstring

from dft import limits
from dft.syntax.problems import Problem
from dft.tables.cells import BadTable, Merge, Misformatted, Row, Sheet, Stored, Unreadable
from dft.tables.number_formats import DATE, NumberFormat
from dft.tables.text import tidied

_ROW, _CELL, _VALUE, _FORMULA, _INLINE, _RUN, _TEXT, _MERGE = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "c", "v", "f", "is", "r", "t", "mergeCell")
)
_CONDITIONAL = f"{{{SHEET_MAIN_NS}}}conditionalFormatting"
_LAST_ROW = 2**20  # Excel's own.
_ASIAN_DATES = {*range(27, 37), *range(50, 59)}  # Built-in formats that openpyxl does not list.
_SAVE_AGAIN = "open it in a spreadsheet, and save it as an Excel workbook (.xlsx) or as CSV"
_NOT_SAVED = Unreadable(
    "(formula)",
    "this formula has no saved value",
    "open the workbook in a spreadsheet, let it calculate, and save it",
)
_GENERAL = NumberFormat("General")


def read_workbook(data: bytes) -> list[Sheet]:
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            # No member is ever unpacked beyond the size that it states.
            if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
                message = f"this workbook unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MB"
                raise BadTable(Problem.INPUT_LIMIT, message, "save the sheet of events by itself, or as CSV")
        with warnings.catch_warnings(action="ignore"):  # They are about what would be lost on saving.
            return _Workbook(data).sheets()
    except (BadTable, MemoryError):
        raise
    except Exception as error:  # What a damaged file raises in the libraries is of any class.
        message = "this file is damaged, or is no Excel workbook (.xlsx)"
        raise BadTable(Problem.FOREIGN_FILE, message, _SAVE_AGAIN) from error


class _Workbook:
    def __init__(self, data: bytes) -> None:
        self.book: Any = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
        self.book.read_manifest()
        self.book.read_strings()
        self.book.read_workbook()
        self.strings = [_text(string) for string in self.book.shared_strings]
        self.conditional_codes: dict[str, str] = {}  # Those that add text or a scale, by style.
        self.formats = self._formats()
        self.cells = 0

    def sheets(self) -> list[Sheet]:
        sheets = []
        for entry, link in self.book.parser.find_sheets():
            if link.Type.endswith("/worksheet"):
                sheet = Sheet([], entry.name, is_hidden=entry.state in ("hidden", "veryHidden"))
                with self.book.archive.open(link.target) as stream:
                    self._fill(sheet, stream)
                sheets.append(sheet)
        if not sheets:
            message = "this workbook has no sheet that dftc can read, as when it is saved as Strict Open XML"
            raise BadTable(Problem.FOREIGN_FILE, message, _SAVE_AGAIN)
        return sheets

    def _formats(self) -> dict[str, NumberFormat]:
        if ARC_STYLE not in self.book.valid_files:
            return {}
        written = fromstring(self.book.archive.read(ARC_STYLE))
        for number, style in enumerate(written.iterfind("{*}dxfs/{*}dxf")):
            for shown in style.iterfind("{*}numFmt"):
                if not NumberFormat(code := shown.get("formatCode", "")).is_plain:
                    self.conditional_codes[str(number)] = code
        styles: Any = Stylesheet.from_tree(written)
        codes = BUILTIN_FORMATS | dict.fromkeys(_ASIAN_DATES, "yyyy") | styles.custom_formats
        # A `Stylesheet` renumbers the formats that its styles name, so these are taken as written.
        used = [int(style.get("numFmtId", 0)) for style in written.iterfind("{*}cellXfs/{*}xf")]
        formats = {number: NumberFormat(codes.get(number, "General")) for number in set(used)}
        return {str(style): formats[number] for style, number in enumerate(used)}

    def _fill(self, sheet: Sheet, stream: IO[bytes]) -> None:
        number = 0
        for _, element in iterparse(stream):
            if element.tag == _ROW:
                before = number
                number = int(element.get("r", before + 1))
                if number > _LAST_ROW:
                    message = f"sheet '{sheet.title}' claims more rows than Excel's {_LAST_ROW:,}"
                    raise BadTable(Problem.INPUT_LIMIT, message, _SAVE_AGAIN)
                if number <= before:
                    raise ValueError("rows out of order")
                if cells := self._row(element):
                    self._count(len(cells), sheet, number)
                    sheet.rows.append(Row(number, cells))
                    if element.get("hidden") in ("1", "true"):
                        sheet.hidden_rows.add(number)
                element.clear()
            elif element.tag == _CONDITIONAL:
                codes = [self.conditional_codes.get(rule.get("dxfId", "")) for rule in element]
                if code := next(filter(None, codes), None):
                    for cells_covered in element.get("sqref", "").split():
                        self._doubt(cells_covered, code, sheet)
            elif element.tag == _MERGE:
                sheet.merges.append(self._merge(element.attrib["ref"], sheet))
        self._count(sheet.rows[-1].number if sheet.rows else 0, sheet, 1)

    def _doubt(self, cells: str, code: str, sheet: Sheet) -> None:
        """Only a spreadsheet can tell whether a conditional format applies."""
        left, top, right, bottom = range_boundaries(cells)
        message = f"conditional formatting may show this number as {code[:40]}"
        for row in sheet.rows:
            covered = (
                row.cells[(left or 1) - 1 : right]
                if (top or 1) <= row.number <= (bottom or _LAST_ROW)
                else []
            )
            self._count(len(covered) or 1, sheet, row.number)
            for at, cell in enumerate(covered, (left or 1) - 1):
                if isinstance(cell, Stored):
                    row.cells[at] = Misformatted(cell, message, "take the number format out of the rule")

    def _merge(self, cells: str, sheet: Sheet) -> Merge:
        left, top, right, bottom = range_boundaries(cells)
        last = min(bottom or _LAST_ROW, sheet.rows[-1].number if sheet.rows else 0)
        merge = Merge(range(top or 1, last + 1), range((left or 1) - 1, right or 2**14))
        self._count(len(merge.rows) * len(merge.columns), sheet, merge.rows.start)
        return merge

    def _count(self, cells: int, sheet: Sheet, row: int) -> None:
        self.cells += cells
        if self.cells > limits.TABLE_CELLS:
            message = f"with sheet '{sheet.title}', the workbook spans more than the limit of {limits.TABLE_CELLS:,} cells"
            hint = "delete what lies far to the right of the table or far below it"
            raise BadTable(Problem.INPUT_LIMIT, message, hint, row)

    def _row(self, row: Element) -> list[str]:
        cells: list[str] = []
        column = 0
        for element in row.findall(_CELL):
            address = element.get("r")
            column = column_index_from_string(address.rstrip("0123456789")) if address else column + 1
            if cell := self._cell(element):
                if column <= len(cells):
                    raise ValueError("cells out of order")
                cells += [""] * (column - 1 - len(cells))
                cells.append(cell)
        return cells

    def _cell(self, cell: Element) -> str:
        kind = cell.get("t", "n")
        shown = self.formats.get(cell.get("s", "0"), _GENERAL)
        if kind == "inlineStr" and (inline := cell.find(_INLINE)) is not None:
            runs = [run.findtext(_TEXT, "") for run in (inline, *inline.findall(_RUN))]
            return shown.text(_text("".join(runs)))
        value = cell.findtext(_VALUE)
        if not value:
            is_empty_text = kind == "str" and value is not None
            return "" if is_empty_text or cell.find(_FORMULA) is None else _NOT_SAVED
        match kind:
            case "n":
                # The file has 17 digits, as in 0.10000000000000001; the shortest form is what was typed.
                digits = repr(float(value)).removesuffix(".0") if not value.isdigit() else value
                return shown.number(digits)
            case "s":
                return shown.text(self.strings[int(value)])
            case "b":
                return "TRUE" if value == "1" else "FALSE"
            case "d":
                return DATE
            case "e":
                error = tidied(value)
                return Unreadable(error, f"this cell holds the error {error}", "mend its formula")
        return shown.text(_text(value))


def _text(stored: str) -> str:
    return tidied(unescape(stored) if "_x" in stored else stored)
