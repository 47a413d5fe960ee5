"""What a run shows while it is going."""

from typing import Self

from rich import progress
from rich.console import Console

from pcomimo.engines.kernel_cache import COMPILING


class Progress:
    """A bar on a terminal. Elsewhere, such as in a batch job's log, a line for each tenth."""

    def __init__(self, total: int, shown: bool, unit: str = "frames") -> None:
        self._total, self._shown, self._unit = total, shown, unit
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._live = shown and (self._console.is_terminal or self._console.is_jupyter)
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("Starting", total=total, start=False)
        self._tenths, self._compiling = 0, False

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def say(self, line: str) -> None:
        self._console.print(line)

    def announce(self, stage: str) -> None:
        if stage == COMPILING and self._compiling:
            return
        self._compiling |= stage == COMPILING
        # Even a quiet run explains its one long pause.
        if stage == COMPILING or (self._shown and not self._live):
            self.say(stage)
        self._bar.update(self._task, description="Compiling" if stage == COMPILING else stage)

    def advance_to(self, done: int) -> None:
        self._bar.start_task(self._task)
        self._bar.update(self._task, description=self._unit.capitalize(), completed=done)
        tenths = 10 * done // self._total
        if self._shown and not self._live and tenths > self._tenths:
            self.say(f"{done:,} of {self._total:,} {self._unit}")
        self._tenths = max(tenths, self._tenths)
