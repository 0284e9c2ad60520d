"""The most that Replica opens. Each is checked from a file's header, before any pixels are allocated."""

from replica.errors import ReplicaError

MAX_PIXELS = 250_000_000  # of what is decoded whole
MAX_JPEG_PIXELS = 900_000_000  # a JPEG decodes straight to a byte a pixel, unless it is progressive or turned
MAX_SCAN_PIXELS = 4_000_000_000  # of tiles together, or of a TIFF, which are read in bands
MAX_SCAN_WIDTH_PX = 200_000  # so that a band fits the memory
BANDED_PIXELS = 50_000_000  # a TIFF with more is read in bands
STORED_PIXELS = 13_000_000  # a picture with more is kept as a pyramid in the cache, and not decoded at each use
MAX_DECODED_BYTES = 2_000_000_000
MOST_UNPLACED = 64  # images with no positions, of which any may overlap any other
MAX_PAGES = 5_000
MAX_METADATA_BYTES = 32_000_000


def check_size(width_px: int, height_px: int, bytes_per_pixel: int = 1, most: int = MAX_PIXELS) -> None:
    """Refuse an image that is empty or too large."""
    if width_px < 1 or height_px < 1:
        raise ReplicaError(f"its size is {width_px} × {height_px} pixels")
    if width_px * height_px > most:
        raise ReplicaError(
            f"it has {width_px} × {height_px} pixels, which is over the limit of {most // 10**6} megapixels for "
            "this kind of file. Save it as tiles, or as a tiled TIFF"
        )
    if width_px * height_px * bytes_per_pixel > MAX_DECODED_BYTES:
        raise ReplicaError(f"opening it needs more memory than the limit of {MAX_DECODED_BYTES // 10**9} GB")


def check_scan(width_px: int, height_px: int) -> None:
    """Refuse a picture that is too large even to be read in bands."""
    size = f"it has {width_px} × {height_px} pixels, which is over the limit of"
    if width_px * height_px > MAX_SCAN_PIXELS:
        raise ReplicaError(f"{size} {MAX_SCAN_PIXELS // 10**6} megapixels")
    if max(width_px, height_px) > MAX_SCAN_WIDTH_PX:
        raise ReplicaError(f"{size} {MAX_SCAN_WIDTH_PX} pixels on each side")


def check_pages(count: int) -> None:
    """Refuse a file with too many pages or planes."""
    if count > MAX_PAGES:
        raise ReplicaError(f"it is over the limit of {MAX_PAGES} pages")


def check_metadata(size_bytes: int) -> None:
    """Refuse XML or other metadata that is too long."""
    if size_bytes > MAX_METADATA_BYTES:
        raise ReplicaError(f"its metadata is over the limit of {MAX_METADATA_BYTES // 10**6} MB")
