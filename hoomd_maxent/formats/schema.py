"""The names under which objects are archived. `docs/archives.md` describes each record.

A class lists its stored keys beside the attributes that hold them. An attribute may then be renamed, and the format
stays as it is.
"""

from collections.abc import Mapping
from typing import Any

Record = dict[str, Any]


class Schema:
    """The keys of one kind of record.

    Args:
        keys: Those that are also the names of their attributes.
        renamed: The others, each as ``key="attribute"``.

    Example:
        >>> from types import SimpleNamespace
        >>> Schema("frames", sums="totals").record(SimpleNamespace(frames=2, totals=7.0, scratch=None))
        {'frames': 2, 'sums': 7.0}
    """

    def __init__(self, *keys: str, **renamed: str) -> None:
        self._attributes = {key: key for key in keys} | renamed

    def record(self, item: Any) -> Record:
        """Return the record of an object."""
        return {key: getattr(item, attribute) for key, attribute in self._attributes.items()}

    def attributes(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """Return a record's values by the names of their attributes. Keys that an older version lacks are left out."""
        return {attribute: record[key] for key, attribute in self._attributes.items() if key in record}

    def restore(self, item: Any, record: Mapping[str, Any]) -> None:
        """Set an object's attributes from its record."""
        for attribute, value in self.attributes(record).items():
            setattr(item, attribute, value)
