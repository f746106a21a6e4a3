"""The `[select]` table."""

from ..spec import Section


class Select(Section):
    pass
