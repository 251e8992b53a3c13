"""PDFs and images."""

from dataverse_ingest.curation import file_kinds
from dataverse_ingest.curation.content.prose import note_documentation, search_prose
from dataverse_ingest.curation.content.reading import FileReading

_MOST_PAGES = 50
_GPS, _LATITUDE = 0x8825, 2  # Exif's tags.
_MOST_PIXELS = 200_000_000


def read_pdf(reading: FileReading) -> None:
    """Only documentation is searched: other PDFs are mostly articles, whose authors' addresses are no finding."""
    try:
        import pypdf
    except ImportError:
        reading.lacks("pypdf")
        return
    try:
        document = pypdf.PdfReader(reading.stream)
        if document.is_encrypted and not document.decrypt(""):
            reading.locked()
            return
        pages = document.pages[:_MOST_PAGES]
        text = "\n".join(page.extract_text() for page in pages) if file_kinds.is_codebook(reading.name) else ""
    except pypdf.errors.DependencyError:  # It needs a further library for AES.
        reading.skip()
        return
    except MemoryError:
        raise
    except Exception:  # pypdf raises errors of any kind for a damaged file.
        reading.unreadable("a PDF")
        return
    if text.strip():
        search_prose(reading, [text])
        note_documentation(reading, text)
    if not text.strip() or len(pages) == _MOST_PAGES:
        reading.skip("only sampled" if text.strip() else "not read")


def read_image(reading: FileReading, kind: str) -> None:
    try:
        from PIL import Image
    except ImportError:
        reading.lacks("Pillow")
        return
    Image.MAX_IMAGE_PIXELS = None  # Nothing large is decoded here.
    try:
        with Image.open(reading.stream, formats=[kind.upper()]) as image:
            # To find Exif at the end of a PNG, Pillow would decode all of it.
            located = (kind != "png" or "exif" in image.info) and _LATITUDE in image.getexif().get_ifd(_GPS)
        reading.stream.seek(0)
        with Image.open(reading.stream, formats=[kind.upper()]) as image:
            if kind == "jpeg" and image.width * image.height < _MOST_PIXELS:
                image.draft("L", (1, 1))
                image.load()
            else:
                image.verify()
    except MemoryError:
        raise
    except Exception:  # As for PDFs.
        if kind == "tiff" and _has_directory(reading):  # Pillow knows only some of the TIFFs that instruments write.
            reading.skip()
        else:
            reading.unreadable("an image")
        return
    if located:
        remedy = "if that is a person's or must stay secret, remove it (exiftool -gps:all=) or restrict the file"
        reading.observe("personal-data", "holds the GPS position at which it was taken", remedy)
    reading.skip("searched only for a GPS position")


def _has_directory(reading: FileReading) -> bool:
    reading.stream.seek(0)
    head = reading.stream.read(16)
    offset = head[8:16] if b"+" in head[2:4] else head[4:8]  # BigTIFF's is longer.
    return 8 <= int.from_bytes(offset, "little" if head[:2] == b"II" else "big") < reading.size - 12
