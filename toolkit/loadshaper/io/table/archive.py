"""A zip or gzip file that holds one table."""

import gzip
import io
import zipfile
from pathlib import PurePosixPath

from loadshaper.io.table import limits
from loadshaper_core.errors import InputError

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
_TABLES = (".csv", ".tsv", ".xlsx", ".epw", ".xml", ".parquet")


def unpacked(data: bytes, name: str) -> bytes:
    """The table in an archive. Any other file, a workbook too, is returned as it is."""
    if not data.startswith((ZIP, GZIP)):
        return data
    try:
        if data.startswith(GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_BYTES + 1)
        else:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if "[Content_Types].xml" in archive.namelist():
                    return data
                with archive.open(_only_table(archive, name)) as member:
                    data = member.read(limits.MAX_BYTES + 1)
    except InputError:
        raise
    except Exception:  # a damaged archive fails in many ways
        raise InputError(
            f"{name} is a damaged or password-protected archive, and not a text or xlsx file; "
            "unpack it, or save it again as xlsx or CSV"
        ) from None
    if len(data) > limits.MAX_BYTES:
        raise limits.too_large(name, f"{limits.MAX_BYTES / 1e6:g} MB unpacked")
    return data


def _only_table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    files = [each for each in archive.infolist() if not each.is_dir()]
    files = [each for each in files if not PurePosixPath(each.filename).name.startswith(".")]
    files = [each for each in files if each.filename.lower().endswith(_TABLES)] or files
    if len(files) != 1:
        held = ", ".join(repr(each.filename[:60]) for each in files[:5]) + ", ..." * (
            len(files) > 5
        )
        raise InputError(
            f"{name} is an archive of {len(files)} files ({held}); "
            "unpack it and name one table, or save it as xlsx or CSV"
        )
    if files[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is packed in an unusual way; unpack it")  # of unbounded size
    return files[0]
