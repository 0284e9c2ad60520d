"""What the user can say about a table that does not say it itself."""

from collections.abc import Mapping
from typing import Any

TableOptions = Mapping[str, Any]
"""Values of the options that replica/options/tables.py declares. None is the same as leaving one out."""
