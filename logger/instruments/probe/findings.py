"""What a probe found out about one instrument."""

import math
from dataclasses import dataclass, field

from logger.config import Config


@dataclass
class Findings:
    lines: list[tuple[str, str]] = field(default_factory=list)  # label and text
    sound: bool = True

    def say(self, label: str, text: str) -> None:
        self.lines.append((label, text))

    def problem(self, text: str) -> None:
        self.say("PROBLEM", text)
        self.sound = False

    def value(self, config: Config, instrument: str, field: str, raw: float, now: float) -> None:
        """With the channel that reads it, and what its calibration makes of it."""
        text = "no value" if math.isnan(raw) else f"{raw:.8g}"
        for channel, its_field in config.fields_of(instrument).items():
            if its_field == field:
                text += f" -> channel {channel}"
                if config.channels[channel].calibration:
                    step = max(step for step in config.scalings_of(channel) if step.since <= now)
                    text += f", calibrated to {raw * step.gain + step.offset:.6g}"
        self.say(field, text)
