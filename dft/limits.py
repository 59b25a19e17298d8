"""Every stated limit. docs/limits.md explains them."""

from dataclasses import dataclass

from dft.errors import LimitError, UsageError
from dft.notes import Code

FILE_BYTES = 64 * 2**20
NESTING = 100  # Levels inside one expression. Gates may stand on each other to any depth.
EVENTS = 1_000_000
COPIES = 1_000_000  # Of blocks, nested ones included.
COPIED_STATEMENTS = 5_000_000  # In all copies together. Each member of an array of gates counts as one.
DEPTH = 50  # Of copies within copies, and of files within files.
GATE_INPUTS = 20_000_000  # In all gates together, with arrays written out.
PATHS = 100_000  # Of all Open-PSA event trees together, with links and named branches written out.
PATH_STEPS = 10_000_000  # Forks and instructions on all those paths.
HOUSE_COPIES = 200_000  # Of gates, for the house events that paths set.
LOCAL_STATES = 100_000  # Of one component: phases times repair counts.
TIME_POINTS = 100_000
SWEEP_POINTS = 10_000
SAMPLED_VALUES = 25_000_000  # Samples of uncertain parameters, times the values asked of each.
ERRORS_SHOWN = 100
ZERO_TIME_ROUNDS = 1_000
COIN_SETS = 5_000  # Tried at time 0, of coins that wait for each other.
CALENDAR_TICKS = 200_000
SIMULATED_TICKS = 100_000_000  # Of one period, in one run.
TABLE_CELLS = 20_000_000  # In a workbook, with the empty ones to the left of a value and the merged ones.
TITLE_ROWS = 100  # Above a table's header, not counting empty ones.


@dataclass(frozen=True)
class Limits:
    """How large the work may grow before it stops with advice."""

    states: int = 10_000_000  # In one chain.
    memory: int = 4 * 2**30  # Bytes, for one chain or decision diagram.

    def __post_init__(self) -> None:
        if self.states < 1 or self.memory < 1:
            raise UsageError("limits on states and memory must be positive")

    def why_too_much(self, needed: float, what: str, advice: str) -> LimitError | None:
        if needed <= self.memory:
            return None
        message = f"{what} outgrows the memory limit of {self.memory / 2**20:,.0f} MB"
        return LimitError(message, f"raise it with --max-memory, or {advice}", Code.MEMORY_LIMIT)

    def check_memory(self, needed: float, what: str, advice: str) -> None:
        if refusal := self.why_too_much(needed, what, advice):
            raise refusal
