"""Editions of the defaults. A store keeps its own, so that it extends to the same responses.

An edition covers all that a study leaves unsaid and that decides which runs are made: the default
input model, and the planners' rules. It is separate from the store's format version.
"""

from typing import Literal

Edition = Literal[1, 2]

#: Release 0.1's. Its default families had no fitted tail.
FIRST_EDITION: Edition = 1
LATEST_EDITION: Edition = 2
