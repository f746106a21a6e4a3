"""How many runs a child gets at a time, and when its memory calls for a new process."""

from dataclasses import dataclass

#: Between two pieces of a block, a child's memory is looked at and its files are saved.
PIECE_SECONDS = 1.0
#: A child is replaced once it has grown by this much, and to twice its size after its first runs.
LEAK_BYTES = 300_000_000
#: It must have grown at so many looks. Fewer are more likely data that is loaded once.
LEAK_STEPS = 3
_MOST_GROWTH = 8


@dataclass
class Pace:
    """The number of runs in the next piece, for one model with one scenario's settings."""

    runs: int = 1

    def learn(self, runs: int, seconds: float, grown_bytes: int) -> None:
        limits = [max(self.runs, _MOST_GROWTH * runs), runs * PIECE_SECONDS / max(seconds, 1e-6)]
        if grown_bytes > 0:
            limits.append(runs * LEAK_BYTES / (LEAK_STEPS + 1) / grown_bytes)
        self.runs = max(1, int(min(limits)))


@dataclass
class MemoryWatch:
    """One child's resident bytes, after each piece."""

    first: int = 0
    most: int = 0
    #: Since the look before.
    grown: int = 0
    _steps: int = 0
    _last_step: int = 0

    def see(self, resident: int) -> None:
        if not self.first:
            self.first = self.most = self._last_step = resident
        self.grown = max(resident - self.most, 0)
        self.most += self.grown
        if resident - self._last_step > LEAK_BYTES / 100:
            self._steps += 1
            self._last_step = resident

    @property
    def leaking(self) -> bool:
        return self._steps >= LEAK_STEPS and self.most - self.first > max(LEAK_BYTES, self.first)
