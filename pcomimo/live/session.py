"""A live run from its checks to its folder, on a scenario or on a trace."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from pco_core.errors import RunError
from pcomimo.engines.deployment import Deployment
from pcomimo.folders.folder import SUMMARY_FILE, new_folder
from pcomimo.folders.live_series import SERIES_FILE
from pcomimo.importers.capacity_trace import capacity_note, capacity_warnings, read_capacity_trace
from pcomimo.inputs import Inputs
from pcomimo.live.choices import median_mobile, mobile_notes
from pcomimo.live.downlink import Downlink, Link
from pcomimo.live.lateness import lateness_warnings
from pcomimo.live.programs import Programs
from pcomimo.live.radio_link import RadioLink
from pcomimo.live.relay import Ending, Relay
from pcomimo.live.trace_link import TraceLink
from pcomimo.runs.execution import Options
from pcomimo.runs.runner import folder_for
from pcomimo.scenarios.keys import SCENARIO_FORMAT
from pcomimo.scenarios.live_keys import LiveKeys
from pcomimo.summaries.summary import SUMMARY_FORMAT
from pcomimo.system.files import write_csv, write_json
from pcomimo.system.signals import StopSignals
from pcomimo.system.streams import say
from pcomimo.version import __version__

Summary = dict[str, Any]


def _live_figures(downlink: Downlink, ending: Ending, exit_code: int | None) -> dict[str, Any]:
    lateness, uplink_drops, failure = ending
    warnings = [] if failure else lateness_warnings(lateness)
    warnings += [
        f"Mobile {k}'s uplink dropped {count:,} packets." for k, count in uplink_drops if count
    ]
    mobiles = [meter.figures(downlink.frames_done) for meter in downlink.meters.values()]
    return {"exit_code": exit_code, "mobiles": mobiles, "warnings": warnings}


@dataclass
class Session:
    """Each way to run returns the commands' exit code."""

    mobiles: Sequence[int]
    """Empty for the usual one."""
    server: str | None
    command: Sequence[str]
    out: Path
    show: Callable[[Summary], None]
    """Is given the summary, even of a run that then raises."""

    def on_scenario(self, inputs: Inputs) -> int:
        mobiles = self.mobiles or [median_mobile(inputs)]
        for mobile in mobiles:
            inputs.check_open(mobile)
        notes = [note for mobile in mobiles for note in mobile_notes(inputs, mobile)]
        with (
            folder_for(self.out, inputs, Options(Deployment("local"))) as folder,
            Programs(mobiles, self.server, self.command) as programs,
        ):
            assert folder
            for note in (*inputs.notes, *inputs.warnings, *notes):
                say(note)
            link = RadioLink(inputs, folder)
            say(f"Warming up for {inputs.scenario.warmup_frames:,} frames")
            link.warm_up()
            if link.is_heavy:
                programs.leave_our_core()
            programs.start_server()
            link.begin()
            try:
                return self._carry(programs, link, inputs.scenario.live, link.finish, folder.finish)
            except RunError as error:
                if not (self.out / SUMMARY_FILE).exists():
                    folder.abandon(error)
                raise

    def on_trace(self, path: Path, keys: LiveKeys) -> int:
        file, mobiles = read_capacity_trace(path), self.mobiles or [0]
        stored = {"format": SCENARIO_FORMAT, "live": keys.model_dump(exclude_none=True)}
        with (
            new_folder(self.out, tomli_w.dumps(stored)),
            Programs(mobiles, self.server, self.command) as programs,
        ):
            note = capacity_note(str(path), file, "Link")
            say(
                note
                + f" It carries nothing for its first {file.first_s:,.6g} s."
                * bool(file.first_s > 1)
            )
            link = TraceLink(file.trace, mobiles)
            programs.start_server()

            def summary() -> Summary:
                warnings = [*capacity_warnings(str(path), file, link.frame / 1e3)]
                facts = {"format": SUMMARY_FORMAT, "version": __version__, "link": note}
                return facts | {"warnings": warnings}

            def store(summary: Summary) -> None:
                write_json(self.out / SUMMARY_FILE, summary)

            return self._carry(programs, link, keys, summary, store)

    def _carry(
        self,
        programs: Programs,
        link: Link,
        keys: LiveKeys,
        link_summary: Callable[[], Summary],
        store: Callable[[Summary], None],
    ) -> int:
        downlink = Downlink(link, programs.mobile_devices, keys)
        relay, signals = Relay(programs, downlink, keys), StopSignals(wanted=True)
        with signals.calling(lambda: relay.interrupt(signals.received or 0)):
            # A full collection would look through all that was made so far, and stall the frames.
            gc.freeze()
            try:
                ending = relay.run()
            finally:
                gc.unfreeze()
            programs.close()
            summary, live = link_summary(), _live_figures(downlink, ending, programs.exit_code)
            summary |= {"realtime": ending.lateness, "live": live}
            early = [f"The run ended early: {ending.failure}."] if ending.failure else []
            summary["warnings"][:0] = early + live["warnings"]
            rows = [
                row
                for meter in downlink.meters.values()
                for row in meter.rows(downlink.frames_done)
            ]
            write_csv(self.out / SERIES_FILE, sorted(rows, key=lambda row: row["time_s"]))
            store(summary)
        self.show(summary)
        if signals.received:
            signals.deliver(None)
        if ending.failure:
            raise RunError(ending.failure)
        return programs.exit_code or 0
