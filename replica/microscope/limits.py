"""The most that Replica opens. Each is checked from a file's header, before any pixels are allocated."""

from replica.errors import ReplicaError

MAX_PIXELS = 250_000_000
MAX_DECODED_BYTES = 2_000_000_000
MAX_PAGES = 5_000
MAX_METADATA_BYTES = 32_000_000


def check_size(width_px: int, height_px: int, bytes_per_pixel: int = 1) -> None:
    """Refuse an image that is empty or too large."""
    if width_px < 1 or height_px < 1:
        raise ReplicaError(f"its size is {width_px} × {height_px} pixels")
    if width_px * height_px > MAX_PIXELS:
        raise ReplicaError(f"{width_px} × {height_px} pixels is past the limit of {MAX_PIXELS // 10**6} megapixels")
    if width_px * height_px * bytes_per_pixel > MAX_DECODED_BYTES:
        raise ReplicaError(f"its decoded pixels would pass the limit of {MAX_DECODED_BYTES // 10**9} GB")


def check_pages(count: int) -> None:
    """Refuse a file with too many pages or planes."""
    if count > MAX_PAGES:
        raise ReplicaError(f"it is past the limit of {MAX_PAGES} pages")


def check_metadata(size_bytes: int) -> None:
    """Refuse XML or other metadata that is too long."""
    if size_bytes > MAX_METADATA_BYTES:
        raise ReplicaError(f"its metadata is past the limit of {MAX_METADATA_BYTES // 10**6} MB")
