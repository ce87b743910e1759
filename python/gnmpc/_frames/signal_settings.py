"""Signals from data frames, put into a problem as plain values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gnmpc import _core
from gnmpc._frames import problem_text
from gnmpc._frames.signals import FrameSignal, shaped_like


@dataclass(frozen=True)
class FrameSignals:
    """Those of one problem. Like files, they are read again for another sample time."""

    signals: Mapping[str, FrameSignal] = field(default_factory=dict)
    notes_by_name: Mapping[str, list[str]] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        return [note for name in self.signals for note in self.notes_by_name[name]]

    def with_more(
        self, problem: _core.Problem, more: Sequence[FrameSignal]
    ) -> tuple[_core.Problem, "FrameSignals"]:
        if not more:
            return problem, self
        layout, unit = problem.layout(), problem_text.time_unit(problem.to_toml())
        signals, notes, settings = dict(self.signals), dict(self.notes_by_name), []
        for signal in more:
            signals[signal.name] = shaped = shaped_like(signal, layout["signals"])
            setting, notes[signal.name] = shaped.resampled(layout["sample_time"], unit)
            settings.append(setting)
        return problem.with_settings(settings), FrameSignals(signals, notes)

    def after_settings(
        self, problem: _core.Problem, settings: Sequence[str]
    ) -> tuple[_core.Problem, "FrameSignals"]:
        problem = problem.with_settings(settings)
        kept = {
            name: signal
            for name, signal in self.signals.items()
            if not any(_replaces(setting, name) for setting in settings)
        }
        changes_steps = any(re.match(r"\W*(sample_time|time_unit)\W", setting) for setting in settings)
        return FrameSignals(kept, self.notes_by_name).with_more(
            problem, [*kept.values()] if changes_steps else []
        )


def _replaces(setting: str, name: str) -> bool:
    """As signals.name=…, signals.name.file=… and signals={ name = … } do."""
    key = rf"""\s*["']?{name}["']?\s*[.=]"""
    return re.match(rf"""\W*signals["']?\s*(\.|=\s*\{{(.*,)?){key}""", setting, re.DOTALL) is not None
