"""Put a change of gain into words, with the calibration that would undo it."""

import math
from dataclasses import replace
from datetime import date

from logger.config import Config
from logger.config.channels import Calibration
from logger.diagnose.advice import Advisor, block, quoted, table
from logger.diagnose.changes import Change
from logger.diagnose.findings import STATION, Finding, Kind
from logger.diagnose.scene import Scene, Wall
from logger.pipeline.calendar import midnight


def facade_finding(change: Change, wall: Wall, scene: Scene, advisor: Advisor) -> Finding:
    stretch, since = change.stretch, change.stretch.when(scene.days).since
    mark = advisor.mark_stretch([wall.channel], stretch, scene.days, "gain changed")
    advice = "Clean and level it, and check its desiccant and calibration. " * stretch.ongoing
    if stretch.level > 0:
        advice += "A rise after cleaning means that the earlier readings were low. "
    if len(scene.walls) == 1:
        advice += "With one façade, a change in its ground or the horizontals looks the same. "
    advice += f"To leave these readings out:{mark}"
    if since and stretch.ongoing and not change.drifting_days:
        entry = _calibration(scene.config, wall.channel, since, math.exp(stretch.level))
        advice += (
            f"\nOr, once a reference confirms the size, add:{entry}"
            f"\nThen run:{advisor.reprocess(since)}"
            if entry
            else "\nIts calibration changes near or after that day, so check that entry first."
        )
    subject = f"The sensor of façade {quoted(wall.name)}"
    return _finding(change, wall.name, subject, "Perez, under like sun and sky", advice, scene)


def closure_finding(change: Change, sky: str, scene: Scene) -> Finding:
    suspects = "GHI and DNI sensors" if sky == "sunshine" else "DHI and GHI sensors"
    advice = f"Clean, level and check the {suspects} and the tracker: either may have changed."
    subject = "Against the other two components, GHI"
    return _finding(change, STATION, subject, f"DHI + DNI·cos Z, in {sky}", advice, scene)


def common_finding(change: Change, scene: Scene) -> Finding:
    advice = (
        "Clean, level and check the horizontal sensors. If they are sound, the façades' sensors "
        "have changed together, as in a dust storm."
    )
    # The façades were compared with the horizontals, which are likelier to have changed.
    inverse = replace(change, stretch=replace(change.stretch, level=-change.stretch.level))
    subject = "Against most façades, the horizontal light"
    return _finding(inverse, STATION, subject, "the middle one of them", advice, scene)


def _finding(
    change: Change, source: str, subject: str, reference: str, advice: str, scene: Scene
) -> Finding:
    stretch, when = change.stretch, change.stretch.when(scene.days)
    percent = 100 * math.expm1(stretch.level)
    size = f"{abs(percent):.0f} % {'high' if percent > 0 else 'low'}"
    evidence = f"Against {reference}, {len(stretch.days)} days give {percent:+.1f} "
    evidence += f"± {200 * stretch.error:.1f} %"
    if change.drifting_days:
        message = f"{subject} has drifted to read {size} {when}."
        evidence += f", reached over {change.drifting_days} days. A ramp fits better than steps."
    else:
        message = f"{subject} reads {size} {when}."
        throughout = stretch.from_start and stretch.ongoing
        evidence += ", too much for the model's error." if throughout else " from the sound days."
    kind: Kind = "gain_drift" if change.drifting_days else "gain_step"
    return Finding(kind, source, round(percent, 1), "%", when, message, evidence, advice)


def _calibration(config: Config, channel: str, since: date, factor: float) -> str | None:
    """None if it would clash with an entry that is there."""
    zone, entries = config.station.zone, config.channels[channel].calibration
    last = max(entries, key=lambda entry: entry.start(zone), default=Calibration())
    if last.start(zone) > midnight(since, zone) - 3 * 86400:
        return None
    lines = [f"[[{table('channels', channel, 'calibration')}]]", f"since = {since}"]
    if last.sensitivity:
        lines.append(f"sensitivity = {last.sensitivity * factor:.4g}")
        lines += [f'unit = "{last.unit}"'] * bool(last.unit)
    else:
        lines.append(f"gain = {(1 if last.gain is None else last.gain) / factor:.4g}")
    return block(*lines, *[f"offset = {last.offset / factor:.4g}"] * bool(last.offset))
