"""What a run shows while it is going."""

from importlib import import_module
from typing import Any, Self

from rich import progress
from rich.console import Console

from pcomimo.engines.kernel_cache import COMPILING
from pcomimo.system.streams import STDERR


class Progress:
    """A bar on a terminal. Elsewhere, such as in a batch job's log, a line for each tenth."""

    def __init__(self, total: int, shown: bool, unit: str = "frames") -> None:
        self._total, self._shown, self._unit = total, shown, unit
        # In a notebook, rich would need ipywidgets for a bar, and warn without it.
        self._console = Console(
            file=STDERR, markup=False, highlight=False, soft_wrap=True, force_jupyter=False
        )
        self._in_notebook = shown and Console().is_jupyter
        self._live = shown and self._console.is_terminal and not self._in_notebook
        self._notebook_bar: Any = None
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

    def _draw_in_notebook(self, done: int) -> None:
        words = f"{done:,} of {self._total:,} {self._unit}"
        bar = f'<progress value="{done}" max="{self._total}"></progress> {words}'
        content = {"text/html": bar, "text/plain": words}
        if self._notebook_bar:
            self._notebook_bar.update(content, raw=True)
        else:
            display = import_module("IPython.display").display
            self._notebook_bar = display(content, raw=True, display_id=True)

    def advance_to(self, done: int) -> None:
        self._bar.start_task(self._task)
        self._bar.update(self._task, description=self._unit.capitalize(), completed=done)
        if self._in_notebook:
            self._draw_in_notebook(done)
            return
        tenths = 10 * done // self._total
        if self._shown and not self._live and tenths > self._tenths:
            self.say(f"{done:,} of {self._total:,} {self._unit}")
        self._tenths = max(tenths, self._tenths)
