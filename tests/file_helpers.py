import io
from pathlib import Path

import openpyxl

import jaxgof as gof

INPUTS = Path(__file__).parent / "data" / "inputs"


def read(content, *args, **options):
    data = content.encode() if isinstance(content, str) else content
    return gof.read_sample(io.BytesIO(data), *args, **options)


def workbook(rows, *more_sheets):
    book = openpyxl.Workbook()
    for sheet, content in [(book.active, rows), *((book.create_sheet(), r) for r in more_sheets)]:
        for row in content:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()
