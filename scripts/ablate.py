"""Switches each rule of the monitor off in turn, and scores the labelled sets without it.

A rule is switched by a constant that plain Python reads as `constants.NAME`, or by replacing a
plain function. Kernels keep the constants that they were compiled with.
"""

import argparse
import math
import multiprocessing
import runpy
import shlex
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

from detectors import MONITOR
from labelled_data import LabelledStream, Score, read_sets, total

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration import thresholds
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.diagnosis import diagnoser
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.expectation.calendar import Calendar
from gseg_monitor.monitor.expectation.expectation import Expectation
from gseg_monitor.monitor.incidents import matching, reviewing
from gseg_monitor.monitor.incidents.acceptance import Acceptor
from gseg_monitor.monitor.incidents.matching import Matcher
from gseg_monitor.monitor.incidents.reviewing import Reviewer
from gseg_monitor.monitor.incidents.tracker import IncidentTracker

Switch = Callable[[], AbstractContextManager[Any]]
Sets = Mapping[str, Sequence[LabelledStream]]
NEVER = 10**9


def setting(**values: Any) -> Switch:
    return partial(patch.multiple, constants, **values)


def replacing(owner: Any, name: str, function: Callable[..., Any]) -> Switch:
    return partial(patch.object, owner, name, function)


def returning(owner: Any, name: str, value: Any = None) -> Switch:
    return replacing(owner, name, lambda *_: value)


def without_limit(name: str, off: float = 0.0) -> Switch:
    calibrate = thresholds.calibrate_levels

    def calibrate_without(measures: Any, *others: Any) -> None:
        calibrate(measures, *others)
        measures.tracks[name] = off

    return replacing(thresholds, "calibrate_levels", calibrate_without)


RULES: dict[str, Switch] = {
    "shift-test": returning(thresholds, "calibrate_shifts"),
    "joint-shift": setting(SHIFT_FLOOR=NEVER),
    "shift-alone": setting(ALONE_FLOOR=100),
    "gross-test": without_limit("gross_limit", 1e300),  # Zero would end the swing test too.
    "swing-test": without_limit("swing_limit", math.inf),
    "excess-test": without_limit("excess_limit"),
    "lasting-test": without_limit("lasting_limit"),
    "missing-test": without_limit("missing_limit"),
    "flatline-test": without_limit("flatline_limit"),
    "scan": returning(Matcher, "take_signal", ([], {})),
    "hours": returning(Calibrator, "open_calendar"),
    "burst-wait": without_limit("burst"),
    "sparse-features": setting(SPARSE_SHARE=2),
    "short-past-margins": setting(SHORT_PAST_MARGINS=(0, 0, 0, 0)),
    "young-least-scales": setting(SETTLED_BLOCKS=0),
    "young-gross-margin": setting(YOUNG_ROWS=0),
    "long-span-margin": setting(LONG_SPAN_MARGIN=1),
    "prior-anchor": setting(PRIOR_ANCHOR=0),
    "first-morning": returning(diagnoser, "_goes_on_as_before", False),
    "movement-in-missing-test": returning(Calendar, "usual_movement", 0),
    "beside-the-scan": setting(BESIDE_THE_SCAN=1),
    "scan-calibration": setting(SCAN_SLOPE=0),
    "scan-waits-if-dependent": setting(DEPENDENT_ABOVE=NEVER),
    "forecast-margin": setting(FORECAST_MARGIN=1),
    "scan-ignores-drift": returning(matching, "is_ordinary_shift", False),
    "scan-leaves-out-faults": returning(Reviewer, "note_away"),
    "smallest-share": setting(SMALLEST_SHARE=1e-12),
    "routine-features": returning(matching, "feature_precedents", ()),
    "routine-scans": returning(matching, "scan_precedents", ()),
    "routine-at-any-hour": setting(PRECEDENTS_PER_INTERVAL=NEVER),
    "routine-by-schedule": setting(SCHEDULES=()),
    "schedule-by-chance": setting(MOST_COVERED=NEVER),
    "faults-not-learnt": replacing(Expectation, "corrected", lambda _, sample: sample),
    "fault-on-a-fault": returning(diagnoser, "_is_another_step", False),
    "told-by-the-scan": returning(Matcher, "_is_told", False),
    "way-back": returning(Matcher, "_is_way_back", False),
    "take-over": returning(Excursion, "take_over"),
    "noted-steps": returning(reviewing, "note_step"),
    "roll-back": returning(Acceptor, "rolled_back"),
    "flapping-calm": setting(FLAPPING_CALM_ROWS=constants.CALM_ROWS),
    "slow-calm": setting(LONGEST_CALM_SECONDS=NEVER),
    "drift-allowance": setting(DRIFT_ROWS=math.inf),
}


def scores(sets: Sets) -> dict[str, Score]:
    return {
        name: total(each.score(MONITOR.alerts(each.stream)) for each in streams)
        for name, streams in sets.items()
    }


@contextmanager
def counting_deciders(counts: Counter[str]) -> Iterator[None]:
    """Count each incident under the test that found its first alert, history included."""
    announce = IncidentTracker._alert

    def counted(tracker: IncidentTracker, incident: Any, told: Any) -> Any:
        counts[told[0].test] += not incident.is_alert
        return announce(tracker, incident, told)

    with patch.object(IncidentTracker, "_alert", counted):
        yield


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*cells: str) -> None:
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_scores(rule: str, found: Mapping[str, Score], usual: Mapping[str, Score]) -> None:
    mean, usual_mean = (fmean(each.f1 for each in run.values()) for run in (found, usual))
    both = total(found.values())
    by_set = (f"{each.f1:.3f}" for each in found.values())
    change = f"{mean - usual_mean:+.3f}"
    print_row(rule, f"{mean:.3f}", change, both.caught, both.false_alerts, *by_set)


def score_and_print_deciders(sets: Sets) -> dict[str, Score]:
    counts, found = {name: Counter[str]() for name in sets}, dict[str, Score]()
    for name, streams in sets.items():
        with counting_deciders(counts[name]):
            found |= scores({name: streams})
    overall = sum(counts.values(), Counter[str]())
    print_heading("Decided by", "Alerts", "Share", *sets)
    for test, alerts in overall.most_common():
        share = f"{alerts / overall.total():.0%}"
        print_row(test, alerts, share, *(each[test] for each in counts.values()))
    print()
    return found


def run_script(command: str) -> None:
    sys.argv = shlex.split(command)
    sys.path.insert(0, str(Path(sys.argv[0]).parent))
    multiprocessing.set_start_method("fork", force=True)  # Its workers need the switch too.
    runpy.run_path(sys.argv[0], run_name="__main__")


def run_forked(command: str) -> None:
    """The fork inherits the switch, and takes the script's state and exit with it."""
    process = multiprocessing.get_context("fork").Process(target=run_script, args=(command,))
    process.start()
    process.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Rules: {', '.join(RULES)}")
    parser.add_argument("--data", type=Path, help="a folder of labelled sets")
    parser.add_argument("--sets", nargs="+", metavar="SET", help="score only these")
    parser.add_argument("--only", nargs="*", choices=RULES, default=RULES, metavar="RULE")
    parser.add_argument(
        "--also",
        action="append",
        default=[],
        metavar="'SCRIPT.py ARGUMENTS'",
        help="run this Python script under each switch too",
    )
    arguments = parser.parse_args()
    sets = read_sets(arguments.data) if arguments.data else {}
    if unknown := set(arguments.sets or ()) - set(sets):
        parser.error(f"no such labelled set: {', '.join(sorted(unknown))}")
    if not sets and (arguments.data or not arguments.also):
        parser.error("give --data with labelled sets in it, or only --also")
    sets = {name: sets[name] for name in arguments.sets or sets}
    usual = score_and_print_deciders(sets) if sets else {}
    if sets:
        print_heading("Without", "Mean F1", "Change", "Caught", "False alerts", *sets)
    for rule in ("nothing", *arguments.only):
        with RULES[rule]() if rule in RULES else nullcontext():
            if sets:
                print_scores(rule, scores(sets) if rule in RULES else usual, usual)
            for command in arguments.also:
                print(f"Without {rule}: {command}", flush=True)
                run_forked(command)


if __name__ == "__main__":
    main()
